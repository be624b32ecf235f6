"""Theory against evidence."""
