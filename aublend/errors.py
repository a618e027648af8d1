class TalkingFaceError(Exception):
    """The base of every error that talking-face raises on purpose."""


class RigError(TalkingFaceError, ValueError):
    """A mesh, rig or checkpoint that cannot be used; the message says why."""
