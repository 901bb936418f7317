"""What XLA needs: kernels, batching, sharding and staging. It knows no mathematics."""

from wrightjax._backend.batching import Stage, even_size, in_chunks, rework, with_block
from wrightjax._backend.buckets import (
    FEW,
    are_known,
    bucket_for,
    home_of,
    in_buckets,
    suit_the_host,
)
from wrightjax._backend.devices import aligned, elementwise, lenient_promotion, on_own_mesh
from wrightjax._backend.kernels import (
    Stored,
    fused,
    iterate,
    materialised,
    once,
    repeat,
    shared,
    stored,
)
from wrightjax._backend.masking import chain, maskable, nan_unless, total_change
from wrightjax._backend.rules import custom_jvp, with_others_held

__all__ = [
    "FEW",
    "Stage",
    "Stored",
    "aligned",
    "are_known",
    "bucket_for",
    "chain",
    "custom_jvp",
    "elementwise",
    "even_size",
    "fused",
    "home_of",
    "in_buckets",
    "in_chunks",
    "iterate",
    "lenient_promotion",
    "maskable",
    "materialised",
    "nan_unless",
    "on_own_mesh",
    "once",
    "repeat",
    "rework",
    "shared",
    "stored",
    "suit_the_host",
    "total_change",
    "with_block",
    "with_others_held",
]
