"""Pictures of a rig."""
