"""Files, whatever they hold: finding them, telling their kind, and writing them safely."""
