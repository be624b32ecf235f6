"""What the paper states about the edge masses of its example laws."""
