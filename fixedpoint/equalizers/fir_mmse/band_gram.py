"""The band of G G^H + noise I for a cyclic-banded G."""

from fixedpoint import Datapath, Fixed
from fixedpoint.kernels.cost import products as cost
from fixedpoint.kernels.scalar import cmac_conj, limit, store
from golden.plumbing.arrays import Array
from golden.plumbing.jit import compiled


@compiled
def _gram(
    first: int, last: int, rules: Array, g_re: Array, g_im: Array, out_re: Array, out_im: Array, noise: Array
) -> None:
    rule = rules[0]
    _, n, count = g_re.shape
    for f in range(first, last):
        for row in range(n):
            for lag in range(count):
                re = im = 0
                for d in range(lag, count):
                    c = row - d + count // 2
                    c += n if c < 0 else -n if c >= n else 0
                    e = d - lag
                    re, im = cmac_conj(
                        re, im, g_re[f, c, d], g_im[f, c, d], g_re[f, c, e], g_im[f, c, e], rule
                    )
                out_re[f, row, lag] = store(re, rule) if lag else limit(store(re, rule) + noise[f], rule)
                out_im[f, row, lag] = store(im, rule)


def band_gram(dsp: Datapath, stage: str, bands: Fixed, noise: Fixed) -> Fixed:
    """Return out[f, r, e] = sum_c G[r, c] conj(G[r - e, c]) for `bands` (F, N, M) and lags e < M.

    Each sum wraps and is narrowed. Then `noise`, one word in the stage's format or one for each frame,
    is added at lag 0.
    """
    frames, n, count = bands.shape
    out = dsp.empty(stage, frames, n, count)
    entries = [dsp.products(stage, bands.format, bands.format)]
    dsp.launch(
        _gram, frames, entries, bands, out, noise.per_frame(stage, frames, frames), work=10 * n * count**2
    )
    cost.band_gram(dsp, stage, frames, n, count)
    return dsp.keep(stage, out)
