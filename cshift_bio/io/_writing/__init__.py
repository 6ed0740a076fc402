"""Writers that finish whole or not at all."""
