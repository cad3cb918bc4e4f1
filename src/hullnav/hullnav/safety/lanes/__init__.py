"""Lanes and spins: their tubes, swept footprints, speeds and feedback."""
