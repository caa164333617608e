"""Trains the starting states of the block coder's models. They are part of the formats: new ones need new versions."""
