"""What XLA needs: kernels, batching and sharding. It knows no mathematics."""

from wrightjax._backend.batching import in_chunks, rework
from wrightjax._backend.devices import aligned, elementwise, on_mesh_of
from wrightjax._backend.kernels import CPU_FUSES_SUMS, Stored, iterate, materialised, once, stored

__all__ = [
    "CPU_FUSES_SUMS",
    "Stored",
    "aligned",
    "elementwise",
    "in_chunks",
    "iterate",
    "materialised",
    "on_mesh_of",
    "once",
    "rework",
    "stored",
]
