"""What every part needs: reading text, checking inputs, progress, hashes and clusters."""
