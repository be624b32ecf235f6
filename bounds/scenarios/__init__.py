"""Systems and regressions, with the laws that drive them."""
