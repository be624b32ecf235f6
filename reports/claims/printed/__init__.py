"""The paper's slips, each with a witness against the printed form and with its correction."""
