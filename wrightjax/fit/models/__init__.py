"""The built-in models: profiles, transport, relaxation, motions and laws."""
