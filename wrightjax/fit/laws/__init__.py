"""The laws of `wrightjax.stats`, fitted to independent draws."""
