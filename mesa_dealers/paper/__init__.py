"""The paper's claims and figures, and which of its exact values apply to a market."""
