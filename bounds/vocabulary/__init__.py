"""The symbols that take their values from a scenario and T. Each module here lists `SYMBOLS`."""
