"""glTF 2.0 files: their containers, compression, scenes and materials."""
