/* Successive cancellation with tentative decisions. The tree is walked depth first, and nothing is pruned. */
#include "fx_loaded_qr.h"

enum {
  ACROSS = FX_TOP + 1,
  UP = FX_AXES == 2 ? ACROSS : 1,
  POINTS = ACROSS * UP,
  FINER = FX_WHITENED_FRAC > FX_FACTOR_FRAC ? FX_WHITENED_FRAC : FX_FACTOR_FRAC
};

/* Everything is indexed by a user's place in the order, and the walk starts from the last. */
typedef struct {
  fx_tone tone;
  int32_t costs[FX_USERS][POINTS], distance[FX_USERS + 1];
  cx16 path[FX_USERS];
  uint8_t taken[FX_USERS][POINTS], tried[FX_USERS];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

/* The squared gap of each of `count` levels of one part. Levels are so small that 32 bits hold it exactly. */
static void squared_gaps(int32_t given, int32_t others, int32_t diagonal, int count, int32_t *squares) {
  for (int rank = 0; rank < count; rank++) {
    int32_t rebuilt = others + _mpy32(diagonal, 2 * rank + 1 - count);
    int32_t exact = fx_narrow32(given, FX_WHITENED_FRAC - FINER) - fx_narrow32(rebuilt, FX_FACTOR_FRAC - FINER);
    int32_t gap = fx_narrow16(exact, FINER - FX_GAP_FRAC);
    squares[rank] = fx_narrow32(_mpy32(gap, gap), 2 * FX_GAP_FRAC - FX_DISTANCE_FRAC);
  }
}

static void price_points(workspace *w, int i) {
  const fx_tone *t = &w->tone;
  int32_t across[ACROSS], up[UP];
  cx32 others = {0, 0};
  for (int j = i + 1; j < FX_USERS; j++) others = fx_cadd(others, fx_mul_conj(w->path[j], t->lower[j][i]));
  squared_gaps(fx_re(t->whitened[i]), others.re, fx_re(t->lower[i][i]), ACROSS, across);
  squared_gaps(fx_im(t->whitened[i]), others.im, fx_re(t->lower[i][i]), UP, up);
  for (int q = 0; q < POINTS; q++) {
    w->costs[i][q] = _ssub(_sadd(across[q / UP], up[q % UP]), fx_table_bias[q]);
    w->taken[i][q] = 0;
  }
}

static void take_cheapest(workspace *w, int i) {
  int best = -1;
  for (int q = 0; q < POINTS; q++)
    if (!w->taken[i][q] && (best < 0 || w->costs[i][q] < w->costs[i][best])) best = q;
  w->taken[i][best] = 1, w->tried[i]++;
  w->path[i] = _spack2(2 * (best / UP) + 1 - ACROSS, 2 * (best % UP) + 1 - UP);
  w->distance[i] = _sadd(w->distance[i + 1], w->costs[i][best]);
}

static void search(workspace *w, cx16 *decisions) {
  int64_t least = INT64_MAX;
  w->distance[FX_USERS] = 0;
  for (int i = 0; i < FX_USERS; i++) w->tried[i] = 0;
  for (int i = FX_USERS - 1; i < FX_USERS;) {
    if (w->tried[i] == (FX_USERS - 1 - i < FX_DEPTH ? FX_BRANCHES : 1)) {
      w->tried[i++] = 0;
      continue;
    }
    if (w->tried[i] == 0) price_points(w, i);
    take_cheapest(w, i);
    if (i > 0) {
      i--;
    } else if (w->distance[0] < least) {
      least = w->distance[0];
      for (int j = 0; j < FX_USERS; j++) decisions[w->tone.order[j] * FX_N] = w->path[j];
    }
  }
}

void fx_frame(void *state, void *scratch, const cx16 *y, const cx16 *channel, cx16 *decisions) {
  workspace *w = scratch;
  (void)state;
  for (int k = 0; k < FX_N; k++) {
    if (k % FX_REUSE == 0) {
      fx_loaded_qr(channel + k + FX_REUSE / 2, 1, &w->tone);
      FX_TAP(order, w->tone.order, FX_USERS);
    }
    fx_whiten_tone(y + k, &w->tone);
    search(w, decisions + k);
  }
}
