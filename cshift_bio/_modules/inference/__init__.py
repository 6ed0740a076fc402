"""The one engine behind the tests of traits and designs: arrays in, arrays out. `_engine.py` states it in order."""
