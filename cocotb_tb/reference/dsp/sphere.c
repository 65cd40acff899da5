/* A sphere decoder on each group of tones: depth first, nearest level first, for at most FX_MAX_NODES nodes. */
#include "fx_whiten.h"

enum { DEPTH = FX_GROUP * FX_AXES };

/* One real part of one tone. The levels from `low` to `high` have been tried. */
typedef struct {
  int32_t rest, low_gap, high_gap, distance; /* `distance` is that of the parts decided before this one */
  int16_t low, high;
} branch;

typedef struct {
  fx_whitening front;
  branch path[DEPTH];
  cx16 point[FX_GROUP];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

/* One part of whitened[i], less what the later tones give to it. At most 255 terms cannot wrap the sum. */
static int32_t left_over(const workspace *w, int i, int imaginary) {
  cx16 v = w->front.whitened[i];
  int32_t rest = _sshl(imaginary ? fx_im(v) : fx_re(v), FX_FACTOR_FRAC - FX_WHITENED_FRAC);
  for (int j = i + 1; j < FX_GROUP; j++) {
    cx16 entry = w->front.factor.lower[j * FX_GROUP + i], point = w->point[j];
    rest -= imaginary ? _dotpn2(_packlh2(point, point), entry) : _dotp2(point, entry);
  }
  return rest;
}

static int32_t search(workspace *w, cx16 *x) {
  int64_t radius = INT64_MAX;
  int32_t nodes = 0;
  w->path[0].distance = 0;
  for (int depth = 0, entered = 1; depth >= 0 && nodes < FX_MAX_NODES;) {
    branch *b = w->path + depth;
    int i = FX_GROUP - 1 - depth / FX_AXES, imaginary = depth % FX_AXES, level;
    int32_t root = fx_re(w->front.factor.lower[i * FX_GROUP + i]);
    if (entered) {
      b->rest = left_over(w, i, imaginary);
      level = b->low = b->high = (int16_t)fx_nearest_level(b->rest, root);
    } else if (b->low == -FX_TOP && b->high == FX_TOP) {
      depth--;
      continue;
    } else if (b->low == -FX_TOP || (b->high < FX_TOP && b->low_gap + b->high_gap > 0)) {
      level = b->high += 2;
    } else {
      level = b->low -= 2;
    }
    int32_t exact = b->rest - _mpy32(root, level), gap = fx_narrow16(exact, FX_FACTOR_FRAC - FX_GAP_FRAC);
    int32_t distance = _sadd(b->distance, fx_narrow32(_mpy32(gap, gap), 2 * FX_GAP_FRAC - FX_DISTANCE_FRAC));
    if (level == b->low) b->low_gap = exact;
    if (level == b->high) b->high_gap = exact;
    w->point[i] = imaginary ? _spack2(fx_re(w->point[i]), level) : _spack2(level, 0);
    nodes++;
    entered = distance < radius && depth < DEPTH - 1;
    if (entered) {
      w->path[++depth].distance = distance;
      continue;
    }
    if (distance < radius) {
      radius = distance;
      for (int j = 0; j < FX_GROUP; j++) x[w->front.factor.order[j]] = w->point[j];
    }
    depth--;
  }
  return nodes;
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *channel, cx16 *x, int32_t *nodes) {
  workspace *w = scratch;
  (void)state;
  for (int first = 0; first < FX_SYMBOLS * FX_N; first += FX_GROUP) {
    const int lead = first % FX_N, block = first - lead;
    if (lead == 0) fx_channel_columns(y + block, channel + block * (FX_M ? FX_M : FX_L), &w->front);
    fx_whiten(y + block, lead, FX_AXES == 1, &w->front);
    *nodes++ = search(w, x + first);
  }
}
