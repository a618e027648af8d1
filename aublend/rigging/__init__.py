"""From any head mesh to a rig: find the face, wrap the template on it, and carry bases back."""
