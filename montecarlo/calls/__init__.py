"""One file for each public call, with the result that it returns."""
