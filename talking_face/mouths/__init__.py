"""Speech as whole mouth poses: Oculus visemes and Rhubarb cues."""
