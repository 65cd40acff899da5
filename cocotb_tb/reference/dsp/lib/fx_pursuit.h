/* Order-recursive least squares over delays: a Cholesky factorisation that chooses its pivots as it goes.
 * A block with a score searches WINDOW slots for the best delay. One without takes the lowest, in one slot. */
#ifndef FX_PURSUIT_H
#define FX_PURSUIT_H
#include "fx_delay_grid.h"

#ifdef FX_SCORE_BITS
enum { FX_ROWS = 2 * FX_WINDOW, FX_MOST = FX_LM };
#else
enum { FX_ROWS = 2, FX_MOST = FX_CANDIDATES > FX_LM ? FX_CANDIDATES : FX_LM };
#endif

typedef struct {
  fx_word residual[FX_ROWS], factor[FX_MOST];
  int32_t left; /* the share of its response outside the span of those chosen; 0 once it is chosen or dropped */
  int32_t delay;
} fx_candidate;

typedef struct {
  fx_candidate candidates[FX_CANDIDATES];
  int count, steps;
  int32_t inverses[FX_MOST]; /* 1 / sqrt(left) of each pivot, over 2^lift */
  int16_t pivots[FX_MOST], lifts[FX_MOST];
  int16_t delays[FX_MOST];   /* the result, padded with -1 */
  fx_word gains[2 * FX_MOST];
} fx_pursuit;

static inline int32_t fx_whole_share(void) { return fx_parts(fx_table_gram[FX_PREFIX]).re; }

/* Makes candidates of the `allowed` delays, or of all if it is null, from FX_ROWS rows of correlations. */
static inline void fx_pursuit_start(fx_pursuit *p, const fx_word *rows, const uint8_t *allowed) {
  p->count = p->steps = 0;
  for (int l = 0; l < FX_LAGS; l++) {
    if (allowed && !allowed[l]) continue;
    fx_candidate *c = &p->candidates[p->count++];
    c->delay = l;
    c->left = fx_whole_share();
    for (int w = 0; w < FX_ROWS; w++) c->residual[w] = rows[w * FX_LAGS + l];
  }
  for (int k = 0; k < FX_MOST; k++) {
    p->delays[k] = -1;
    p->gains[k] = p->gains[FX_MOST + k] = fx_real_word(0);
  }
}

/* Chooses a candidate and takes its share out of the open ones. Rows `now` and `now` + 1 are the present slot. */
static inline void fx_pursuit_take(fx_pursuit *p, int chosen, int now) {
  fx_candidate *pivot = &p->candidates[chosen];
  fx_word projection[FX_ROWS];
  const int step = p->steps++, lift = (FX_FACTOR_FRAC + 1 - fx_bit_length(pivot->left)) >> 1;
  const int32_t inverse = fx_rsqrt(pivot->left, FX_FACTOR_FRAC, FX_PIVOT_FRAC - lift);
  p->inverses[step] = inverse;
  p->lifts[step] = (int16_t)lift;
  p->pivots[step] = (int16_t)chosen;
  p->delays[step] = (int16_t)pivot->delay;
  pivot->left = 0;
  for (int w = 0; w < FX_ROWS; w++)
    projection[w] = fx_scaled(pivot->residual[w], inverse, FX_CORRELATION_FRAC + FX_PIVOT_FRAC - FX_GAINS_FRAC - lift);
  for (int s = 0; s < 2; s++) p->gains[s * FX_MOST + step] = projection[now + s];

  for (fx_candidate *c = p->candidates; c < p->candidates + p->count; c++) {
    const fx_sum zero = {0, 0};
    fx_sum sum = zero;
    if (!c->left) continue;
    for (int i = 0; i < step; i++) sum = fx_mac(sum, c->factor[i], pivot->factor[i], 1);
    fx_word rest = fx_minus(fx_table_gram[FX_PREFIX + c->delay - pivot->delay], fx_store(sum, FX_FACTOR_FRAC));
    fx_word g = c->factor[step] = fx_scaled(rest, inverse, FX_PIVOT_FRAC - lift);
    int32_t left = fx_parts(fx_minus(fx_real_word(c->left), fx_store(fx_power(g), FX_FACTOR_FRAC))).re;
    c->left = left >= fx_table_floor[0] ? left : 0;
    for (int w = 0; w < FX_ROWS; w++)
      c->residual[w] = fx_minus(c->residual[w], fx_store(fx_mac(zero, g, projection[w], 0),
                                                         FX_FACTOR_FRAC + FX_GAINS_FRAC - FX_CORRELATION_FRAC));
  }
}

/* Turns the projections into gains, by back substitution. */
static inline void fx_pursuit_finish(fx_pursuit *p) {
  for (fx_word *h = p->gains; h < p->gains + 2 * FX_MOST; h += FX_MOST)
    for (int k = p->steps - 1; k >= 0; k--) {
      fx_sum sum = {0, 0};
      for (int i = k + 1; i < p->steps; i++) sum = fx_mac(sum, h[i], p->candidates[p->pivots[i]].factor[k], 1);
      h[k] = fx_scaled(fx_minus(h[k], fx_store(sum, FX_FACTOR_FRAC)), p->inverses[k], FX_PIVOT_FRAC - p->lifts[k]);
    }
}

#ifdef FX_SCORE_BITS
/* A ring of the correlations of the last WINDOW slots. A score is an exact sum, so their order does not matter. */
typedef struct {
  fx_word rows[FX_ROWS * FX_LAGS];
  int32_t next, seen;
} fx_history;

static inline void fx_history_reset(fx_history *past) {
  for (int i = 0; i < FX_ROWS * FX_LAGS; i++) past->rows[i] = 0;
  past->next = past->seen = 0;
}

/* Returns the first open candidate with the largest score / left, if that exceeds the threshold, or else -1. */
static inline int fx_best_candidate(const fx_pursuit *p, int32_t threshold) {
  int32_t best_score = threshold, best_left = fx_whole_share();
  int best = -1;
  for (int l = 0; l < p->count; l++) {
    const fx_candidate *c = &p->candidates[l];
    int64_t total = 0;
    /* A power can reach 2^31, which only the unsigned reading holds. */
    for (int w = 0; w < FX_ROWS; w++) total += (uint32_t)_dotp2(c->residual[w], c->residual[w]);
    int32_t score = fx_narrow64(total, 2 * FX_CORRELATION_FRAC - FX_SCORE_FRAC);
    if (_mpy32ll(score, best_left) > _mpy32ll(best_score, c->left) && c->left) {
      best = l;
      best_score = score;
      best_left = c->left;
    }
  }
  return best;
}

/* Takes in a slot's pilots, and finds up to LM of the `allowed` delays and their gains. */
static inline void fx_search(fx_pursuit *p, fx_history *past, const cx16 *ls, const uint8_t *allowed) {
  const int now = past->next;
  fx_correlate(ls, 0, past->rows + now * FX_LAGS);
  past->next = now + 2 == FX_ROWS ? 0 : now + 2;
  past->seen += past->seen < FX_WINDOW;
  fx_pursuit_start(p, past->rows, allowed);
  for (int best; p->steps < FX_LM && (best = fx_best_candidate(p, fx_table_thresholds[past->seen - 1])) >= 0;)
    fx_pursuit_take(p, best, now);
  fx_pursuit_finish(p);
}
#else
/* Fits the gains of the `allowed` delays in rising order, less those that the ones before them already span. */
static inline void fx_fit(fx_pursuit *p, const fx_word *correlations, const uint8_t *allowed) {
  fx_pursuit_start(p, correlations, allowed);
  for (int l = 0; l < p->count; l++)
    if (p->candidates[l].left) fx_pursuit_take(p, l, 0);
  fx_pursuit_finish(p);
}
#endif
#endif
