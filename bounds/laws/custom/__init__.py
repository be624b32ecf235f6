"""Laws that users write: the base class, and reading the files that hold them."""
