"""The built-in speech models. Reach them by name, through `talking_face.animate(model=...)`."""
