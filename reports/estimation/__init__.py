"""What `sme-bounds estimate` prints and draws."""
