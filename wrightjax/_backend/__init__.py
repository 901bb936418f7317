"""What XLA needs: kernels, batching, sharding and staging. It knows no mathematics."""

from wrightjax._backend.batching import (
    CPU_BLOCK,
    GRAIN,
    Stage,
    even_size,
    in_chunks,
    put,
    run_stages,
    take,
    with_block,
)
from wrightjax._backend.buckets import (
    FEW,
    are_known,
    block_of,
    bucket_for,
    can_use_numpy,
    in_buckets,
    where_the_data_are,
)
from wrightjax._backend.devices import (
    aligned,
    elementwise,
    flushed,
    lenient_promotion,
    on_own_mesh,
    shared_axes,
    varying_like,
)
from wrightjax._backend.fields import Split, own_part, split_of, with_whole_axis
from wrightjax._backend.kernels import (
    in_one_kernel,
    in_scalar_kernel,
    inlined_late,
    iterate,
    repeat,
    reused,
    row_of,
)
from wrightjax._backend.masking import (
    chain,
    maskable,
    moved_only,
    nan_unless,
    no_slope,
    total_change,
    with_slopes,
)
from wrightjax._backend.platforms import accelerator_code
from wrightjax._backend.queues import Queue
from wrightjax._backend.rounding import settled
from wrightjax._backend.rules import change_of, custom_jvp, with_others_held

__all__ = [
    "CPU_BLOCK",
    "FEW",
    "GRAIN",
    "Queue",
    "Split",
    "Stage",
    "accelerator_code",
    "aligned",
    "are_known",
    "block_of",
    "bucket_for",
    "can_use_numpy",
    "chain",
    "change_of",
    "custom_jvp",
    "elementwise",
    "even_size",
    "flushed",
    "in_buckets",
    "in_chunks",
    "in_one_kernel",
    "in_scalar_kernel",
    "inlined_late",
    "iterate",
    "lenient_promotion",
    "maskable",
    "moved_only",
    "nan_unless",
    "no_slope",
    "on_own_mesh",
    "own_part",
    "put",
    "repeat",
    "reused",
    "row_of",
    "run_stages",
    "settled",
    "shared_axes",
    "split_of",
    "take",
    "total_change",
    "varying_like",
    "where_the_data_are",
    "with_block",
    "with_others_held",
    "with_slopes",
    "with_whole_axis",
]
