/* Subspace tracking and ESPRIT on uplink tiles, then the paper's refinement or the search.
 * The paper says that the method is protected by patent application PCT/IB2005/052954. */
#include "fx_cordic.h"
#include "fx_eigenvalues.h"
#include "fx_pursuit.h"
#include "fx_subspace.h"
#if FX_MEASURED || FX_CALM_SLOTS
#include "fx_outside.h"
#endif

typedef struct {
  fx_tracker tracker;
  int16_t count, calm, coarse[FX_LM]; /* what was last learnt, and the slots in a row that have not changed it */
#if FX_SEARCHED
  fx_history history;
#endif
} memory;

typedef struct {
  fx_tracker_work tracking;
  fx_pursuit fit;
#if FX_MEASURED || FX_CALM_SLOTS
  fx_outside_work outside;
#endif
#if FX_CALM_SLOTS
  cx16 before[FX_LM * FX_KP];
#endif
#if !FX_SEARCHED
  fx_word correlations[2 * FX_LAGS];
#endif
  cx16 ls[2 * FX_KP], shift[FX_LM * FX_LM], eigenvalues[FX_LM];
  int16_t angles[FX_LM], coarse[FX_LM];
  uint8_t allowed[FX_LAGS];
} workspace;

const size_t fx_state_bytes = sizeof(memory), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) {
  memory *past = state;
  fx_tracker_reset(&past->tracker);
  past->count = past->calm = 0;
#if FX_SEARCHED
  fx_history_reset(&past->history);
#endif
}

static int16_t path_count(const int32_t *strength, int32_t level) {
  int count = 0;
  for (int j = 0; j < FX_LM; j++) count += strength[j] > level;
  return (int16_t)(count ? count : 1);
}

/* -turns N / 3, rounded half up. The phase is cut halfway along the delays that cannot occur. */
static int16_t delay_of(int32_t turns) {
  const int32_t one = 1 << FX_ANGLE_FRAC;
  int32_t lag = -turns * (2 * FX_N);
  if (lag < (3 * FX_PREFIX - FX_N) * one) lag += 2 * FX_N * one;
  /* 21846 / 2^16 divides by 3 exactly from 0 to 32767, and what is negative stays so. */
  return (int16_t)fx_clamp(_mpy32((lag + 3 * one) >> (FX_ANGLE_FRAC + 1), 21846) >> 16, 0, FX_PREFIX);
}

/* Writes w->coarse: the rising delays of the first `count` columns of the basis, then -1. */
static void esprit(workspace *w, const cx16 *basis, int count) {
  fx_shift_matrix(basis, count, &w->tracking, w->shift);
  fx_eigenvalues(w->shift, count, w->eigenvalues);
  for (int j = 0; j < FX_LM; j++) {
    w->angles[j] = fx_narrow16(fx_angle(w->eigenvalues[j], fx_table_arctan, FX_STEPS, FX_ARCTAN_FRAC),
                               FX_ARCTAN_FRAC - FX_ANGLE_FRAC);
    w->coarse[j] = -1;
  }
  for (int j = 0; j < count; j++) {
    int16_t delay = delay_of(w->angles[j]);
    int place = j;
    for (; place && w->coarse[place - 1] > delay; place--) w->coarse[place] = w->coarse[place - 1];
    w->coarse[place] = delay;
  }
  FX_TAP(eigenvalues, w->eigenvalues, FX_LM);
  FX_TAP(angle, w->angles, FX_LM);
}

/* Takes in a slot, and finds the path count and the coarse delays. */
static void learn(memory *past, workspace *w) {
#if FX_MEASURED
  const int32_t noise = fx_outside(past->tracker.basis, FX_LM, w->ls, 2, FX_NOISE_FRAC, &w->outside);
  FX_TAP(noise, &noise, 1);
#endif
#if FX_CALM_SLOTS
  for (int i = 0; i < FX_LM * FX_KP; i++) w->before[i] = past->tracker.basis[i];
#endif
  fx_track(&past->tracker, &w->tracking, w->ls);
#if FX_MEASURED
  const int32_t level = fx_narrow64(_mpy32ll(noise, fx_table_ratios[past->tracker.held - 1]),
                                    FX_NOISE_FRAC + FX_RATIOS_FRAC - FX_LEVEL_FRAC);
#else
  const int32_t level = fx_table_levels[past->tracker.held - 1];
#endif
  const int16_t count = path_count(w->tracking.strength, level);
#if FX_CALM_SLOTS
  /* Read with the fraction bits of ls, the columns are 4 times as large. */
  const int32_t change = fx_outside(w->before, count, past->tracker.basis, count, FX_CHANGE_FRAC, &w->outside);
  FX_TAP(change, &change, 1);
  past->calm = (int16_t)(change < fx_table_stop[0] && count == past->count ? past->calm + 1 : 0);
#endif
  esprit(w, past->tracker.basis, count);
  past->count = count;
  for (int j = 0; j < FX_LM; j++) past->coarse[j] = w->coarse[j];
}

#if FX_CALM_SLOTS
/* Once learning has stopped, the bench is shown zeros for its stages. */
static void rest(workspace *w) {
  for (int i = 0; i < FX_LM * FX_KP; i++) w->before[i] = 0;
  for (int j = 0; j < FX_LM; j++) w->angles[j] = 0;
#if FX_MEASURED
  FX_TAP(noise, w->before, 1);
#endif
  FX_TAP(basis, w->before, FX_LM * FX_KP);
  FX_TAP(strength, w->before, FX_LM);
  FX_TAP(change, w->before, 1);
  FX_TAP(shift, w->before, FX_LM * FX_LM);
  FX_TAP(eigenvalues, w->before, FX_LM);
  FX_TAP(angle, w->angles, FX_LM);
}
#endif

/* Allows the delays up to `first`, and those within `margin` of any of `count` centres. */
static void allow(uint8_t *allowed, int first, const int16_t *centres, int count, int margin) {
  for (int l = 0; l < FX_LAGS; l++) allowed[l] = l <= first;
  for (int j = 0; j < count; j++) {
    int last = fx_clamp(centres[j] + margin, 0, FX_PREFIX);
    for (int l = fx_clamp(centres[j] - margin, 0, FX_PREFIX); l <= last; l++) allowed[l] = 1;
  }
}

#if !FX_SEARCHED
/* Returns the first fitted delay within `margin` whose mean gain is the largest, or else the centre. */
static int16_t strongest(const fx_pursuit *fit, int16_t centre, int margin) {
  uint64_t best = 0; /* one more than the best metric, which can reach 2^63 */
  int16_t peak = centre;
  for (int k = 0; k < fit->steps; k++) {
    if (fx_magnitude(fit->delays[k] - centre) > margin) continue;
    cx32 a = fit->gains[k], b = fit->gains[FX_MOST + k];
    cx32 mean = fx_cx32((int32_t)(((int64_t)a.re + b.re) >> 1), (int32_t)(((int64_t)a.im + b.im) >> 1));
    uint64_t metric = (uint64_t)fx_power(mean).re;
    if (metric >= best) {
      best = metric + 1;
      peak = fit->delays[k];
    }
  }
  return peak;
}

/* Fits every delay near `count` centres, moves each centre to the strongest, and fits those and 0. */
static void refine(workspace *w, int16_t *centres, int count, int margin) {
  allow(w->allowed, 0, centres, count, margin);
  fx_correlate(w->ls, w->allowed, w->correlations);
  fx_fit(&w->fit, w->correlations, w->allowed);
  for (int j = 0; j < count; j++) centres[j] = strongest(&w->fit, centres[j], margin);
  allow(w->allowed, 0, centres, count, 0);
  fx_fit(&w->fit, w->correlations, w->allowed);
}
#endif

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands) {
  memory *past = state;
  workspace *w = scratch;
  fx_pilot_estimates(y, w->ls);
#if FX_CALM_SLOTS
  if (past->calm == FX_CALM_SLOTS) rest(w);
  else
#endif
    learn(past, w);
  const int count = past->count, margin = fx_table_margins[count - 1];
  for (int j = 0; j < FX_LM; j++) w->coarse[j] = past->coarse[j];
  FX_TAP(paths, &past->count, 1);
  FX_TAP(coarse, w->coarse, FX_LM);
#if FX_SEARCHED
  allow(w->allowed, margin, w->coarse, count, margin);
  fx_search(&w->fit, &past->history, w->ls, w->allowed);
#else
  /* The first path is taken to be at 0, whatever ESPRIT found. */
  refine(w, w->coarse + 1, count - 1, margin);
#endif
  fx_interpolate(w->fit.delays, w->fit.gains, FX_MOST, bands);
}
