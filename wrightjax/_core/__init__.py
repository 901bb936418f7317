"""The evaluation of W and its derivatives. Start reading at `regimes`."""
