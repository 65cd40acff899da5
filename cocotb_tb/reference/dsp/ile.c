/* The iterative equaliser of Cui, Tellambura and Wu (2005). A point is a cx16 of odd levels. */
#include "fx_fft.h"
#include "fx_tap_spectrum.h"

/* A column holds WIDTH diagonals, of which the band starts at SKIP. */
enum { WIDTH = FX_WHOLE_MATRIX ? FX_N : FX_M, SKIP = WIDTH / 2 - FX_M / 2 };

typedef struct {
  cx32 gram[FX_N * FX_GROUP], matched[FX_GROUP];
  cx16 scaled[FX_N * WIDTH], residual[FX_N], trial[FX_GROUP], best[FX_GROUP];
#if FX_WHOLE_MATRIX
  cx16 spread[FX_L * FX_N], line[FX_N];
#endif
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

static int cyclic(int tone) { return tone < 0 ? tone + FX_N : tone >= FX_N ? tone - FX_N : tone; }

/* a conj(b), of which BPSK needs only the real part. */
static cx32 product(cx16 a, cx16 b) { return FX_AXES == 2 ? fx_mul_conj(a, b) : fx_cx32(_dotp2(a, b), 0); }

/* The change in |e|^2 if a group with the points x and these rows of the Gram matrix took w->trial instead. */
static int64_t change(const workspace *w, const cx32 *gram, const cx16 *x, int size) {
  int64_t squares = 0, cross = 0;
  for (int i = 0; i < size; i++, gram += FX_GROUP) {
    cx16 step = _sub2(x[i], w->trial[i]);
    squares += _mpy32ll(gram[0].re, _dotp2(step, step));
    cross += _mpy32ll(w->matched[i].re, fx_re(step));
    if (FX_AXES == 2) cross += _mpy32ll(w->matched[i].im, fx_im(step));
    for (int lag = 1; lag <= i; lag++) {
      cx32 pair = product(_sub2(x[i - lag], w->trial[i - lag]), step);
      cross += _mpy32ll(gram[lag].re, pair.re);
      if (FX_AXES == 2) cross -= _mpy32ll(gram[lag].im, pair.im);
    }
  }
  return squares + 2 * cross;
}

static cx16 point(int re, int im) { return _pack2((uint32_t)re, FX_AXES == 2 ? (uint32_t)im : 0); }

/* Steps to the next candidate, last part fastest. After the last one it returns 0. */
static int count_up(cx16 *trial, int size) {
  for (int i = size - 1; i >= 0; i--) {
    int re = fx_re(trial[i]), im = fx_im(trial[i]);
    if (FX_AXES == 2 && im < FX_TOP) return trial[i] = point(re, im + 2), 1;
    if (re < FX_TOP) return trial[i] = point(re + 2, -FX_TOP), 1;
    trial[i] = point(-FX_TOP, -FX_TOP);
  }
  return 0;
}

/* Leaves the first candidate of least change in w->best. */
static void choose(workspace *w, const cx32 *gram, const cx16 *x, int size) {
  int64_t lowest = INT64_MAX;
  for (int i = 0; i < size; i++) w->trial[i] = point(-FX_TOP, -FX_TOP);
  do {
    int64_t value = change(w, gram, x, size);
    if (value < lowest) {
      lowest = value;
      for (int i = 0; i < size; i++) w->best[i] = w->trial[i];
    }
  } while (count_up(w->trial, size));
}

/* Adds the central `count` diagonals of column k, times a small step, to the residual. */
static void move(workspace *w, int k, int count, cx16 step) {
  const cx16 *centre = w->scaled + k * WIDTH + WIDTH / 2;
  for (int d = -(count / 2); d < count - count / 2; d++) {
    cx16 *e = w->residual + cyclic(k + d);
    *e = _sadd2(*e, fx_cnarrow16(fx_mul_table(centre[d], step), FX_SCALED_FRAC - FX_RESIDUAL_FRAC));
  }
}

#if FX_WHOLE_MATRIX
static void columns(workspace *w, const cx16 *taps) {
  for (int l = 0; l < FX_L; l++) {
    for (int t = 0; t < FX_N; t++) w->line[t] = taps[t * FX_L + l];
    fx_fft(w->line, FX_N, fx_table_fft_twiddles, FX_FFT_TWIDDLES_FRAC, FX_N - 1, FX_TAPS_FRAC - FX_SPREAD_FRAC,
           w->spread + l * FX_N);
  }
  FX_TAP(spread, w->spread, FX_L * FX_N);
  for (int d = 0; d < FX_N; d++) {
    for (int l = 0; l < FX_L; l++) w->line[l] = w->spread[l * FX_N + d];
    fx_tap_spectrum(w->line, FX_L, fx_table_twiddles, fx_table_delays, FX_N,
                    FX_TWIDDLES_FRAC + FX_SPREAD_FRAC - FX_SCALED_FRAC, w->scaled + (d ^ FX_N / 2), WIDTH);
  }
}
#else
static void columns(workspace *w, const cx16 *bands) {
  for (int i = 0; i < FX_N * FX_M; i++)
    w->scaled[i] = fx_cnarrow16(fx_mul_real(bands[i], fx_table_unit[0]), FX_BANDS_FRAC + FX_UNIT_FRAC - FX_SCALED_FRAC);
}
#endif

static void start(workspace *w, const cx16 *y, cx16 *x) {
  const cx16 nothing = 0;
  for (int k = 0; k < FX_N; k++) {
    cx16 centre = w->scaled[k * WIDTH + WIDTH / 2];
    cx32 power = fx_cnarrow32(fx_cx32(_dotp2(centre, centre), 0), 2 * FX_SCALED_FRAC - FX_GRAM_FRAC);
    w->residual[k] = fx_cnarrow16(fx_widen(y[k]), FX_Y_FRAC - FX_RESIDUAL_FRAC);
    w->matched[0] = fx_cnarrow32(product(w->residual[k], centre), FX_RESIDUAL_FRAC + FX_SCALED_FRAC - FX_MATCHED_FRAC);
    choose(w, &power, &nothing, 1);
    x[k] = w->best[0];
  }
  for (int k = 0; k < FX_N; k++) move(w, k, WIDTH, _sub2(nothing, x[k]));
}

static void overlaps(workspace *w) {
  for (int k = 0; k < FX_N; k++) {
    const cx16 *column = w->scaled + k * WIDTH + SKIP;
    for (int lag = 0; lag < FX_GROUP; lag++) {
      cx32 sum = {0, 0};
      for (int d = 0; d < FX_M && lag <= k % FX_GROUP; d++) {
        int other = cyclic(d + lag);
        if (lag == 0) sum.re = fx_add(sum.re, _dotp2(column[d], column[d]));
        else if (other < FX_M) sum = fx_cadd(sum, product(column[other - lag * WIDTH], column[d]));
      }
      w->gram[k * FX_GROUP + lag] = fx_cnarrow32(sum, 2 * FX_SCALED_FRAC - FX_GRAM_FRAC);
    }
  }
}

static void improve(workspace *w, cx16 *x, int lead, int size) {
  for (int i = 0; i < size; i++) {
    cx32 sum = {0, 0};
    for (int d = 0; d < FX_M; d++)
      sum = fx_cadd(sum, product(w->residual[cyclic(lead + i + d - FX_M / 2)], w->scaled[(lead + i) * WIDTH + SKIP + d]));
    w->matched[i] = fx_cnarrow32(sum, FX_RESIDUAL_FRAC + FX_SCALED_FRAC - FX_MATCHED_FRAC);
  }
  choose(w, w->gram + lead * FX_GROUP, x + lead, size);
  for (int i = 0; i < size; i++) {
    if (x[lead + i] != w->best[i]) move(w, lead + i, FX_M, _sub2(x[lead + i], w->best[i]));
    x[lead + i] = w->best[i];
  }
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *channel, cx16 *x) {
  workspace *w = scratch;
  (void)state;
  for (int s = 0; s < FX_SYMBOLS; s++, y += FX_N, channel += FX_N * (FX_WHOLE_MATRIX ? FX_L : FX_M), x += FX_N) {
    columns(w, channel);
    FX_TAP(scaled, w->scaled, FX_N * WIDTH);
    start(w, y, x);
    FX_TAP(start, x, FX_N);
    overlaps(w);
    FX_TAP(gram, w->gram, FX_N * FX_GROUP);
    for (int pass = 0; pass < FX_PASSES; pass++)
      for (int lead = 0; lead < FX_N; lead += FX_GROUP) improve(w, x, lead, FX_N - lead < FX_GROUP ? FX_N - lead : FX_GROUP);
    FX_TAP(residual, w->residual, FX_N);
  }
}
