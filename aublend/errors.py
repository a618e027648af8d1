class RigError(ValueError):
    """A mesh or rig that cannot be used; the message says why."""
