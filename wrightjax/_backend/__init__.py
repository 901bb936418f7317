"""What XLA needs: kernels, batching, sharding and staging. It knows no mathematics."""

from wrightjax._backend.batching import Stage, even_size, in_chunks, put, rework, take, with_block
from wrightjax._backend.buckets import (
    FEW,
    are_known,
    bucket_for,
    home_of,
    in_buckets,
    suit_the_host,
)
from wrightjax._backend.devices import (
    aligned,
    elementwise,
    flushed,
    lenient_promotion,
    on_a_shard,
    on_own_mesh,
    shared_axes,
)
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
from wrightjax._backend.masking import (
    chain,
    maskable,
    moved_only,
    nan_unless,
    total_change,
    with_slopes,
)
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
    "flushed",
    "fused",
    "home_of",
    "in_buckets",
    "in_chunks",
    "iterate",
    "lenient_promotion",
    "maskable",
    "materialised",
    "moved_only",
    "nan_unless",
    "on_a_shard",
    "on_own_mesh",
    "once",
    "put",
    "repeat",
    "rework",
    "shared",
    "shared_axes",
    "stored",
    "suit_the_host",
    "take",
    "total_change",
    "with_block",
    "with_others_held",
    "with_slopes",
]
