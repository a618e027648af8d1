"""AUBlendNet: from a neutral head to its own 32 action-unit bases."""
