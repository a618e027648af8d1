"""Parts that the published speech models share."""
