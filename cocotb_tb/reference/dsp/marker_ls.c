/* The marker estimator, with training symbols and tracking. */
#define FX_COEFFICIENTS_FRAC FX_FRESH_FRAC
#include "fx_expand.h"

enum { LINK = FX_L * FX_J, UNKNOWNS = FX_TX * LINK, BRANCHES = FX_SYMBOLS * FX_RX };

typedef struct {
  cx16 markers[BRANCHES * UNKNOWNS];
  int32_t phase; /* frames since training, or since reset if there is none, and then at most 1 */
} tracker;

typedef struct {
  cx16 pilots[FX_P], fresh[BRANCHES * UNKNOWNS], folded[FX_M * FX_L];
} workspace;

const size_t fx_state_bytes = sizeof(tracker), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { ((tracker *)state)->phase = 0; }

/* Writes the markers of every transmitter at one receiver, from one symbol of the frame. */
static void fit(const cx16 *y, int symbol, int phase, cx16 *pilots, cx16 *fresh) {
#if FX_PERIOD
  if (phase == 0) {
    fx_matvec(fx_table_training_weights, UNKNOWNS, FX_N, y, FX_TRAINING_WEIGHTS_FRAC + FX_Y_FRAC - FX_FRESH_FRAC,
              fresh, 1);
    return;
  }
#endif
  (void)phase;
  for (int p = 0; p < FX_P; p++) pilots[p] = y[fx_table_tones[p]];
  fx_matvec(fx_table_weights + symbol * UNKNOWNS * FX_P, UNKNOWNS, FX_P, pilots,
            FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_FRESH_FRAC, fresh, 1);
}

static cx16 track(cx16 old, cx16 fresh) {
#if FX_TRACK
  uint32_t shares = _pack2((uint32_t)fx_table_forgetting[0], (uint32_t)fx_table_forgetting[1]);
  cx32 sum = fx_cx32(_dotp2(_packh2(old, fresh), shares), _dotp2(_pack2(old, fresh), shares));
  return fx_cnarrow16(sum, FX_FORGETTING_FRAC);
#else
  (void)old;
  return fresh;
#endif
}

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *out) {
  tracker *past = state;
  workspace *w = scratch;
  for (int b = 0; b < BRANCHES; b++) fit(y + b * FX_N, b / FX_RX, past->phase, w->pilots, w->fresh + b * UNKNOWNS);
  FX_TAP(fresh, w->fresh, FX_FRESH_COUNT);
  for (int i = 0; i < BRANCHES * UNKNOWNS; i++)
    past->markers[i] = past->phase ? track(past->markers[i], w->fresh[i]) : w->fresh[i];
#if FX_TRACK
  FX_TAP(markers, past->markers, FX_MARKERS_COUNT);
#endif
  past->phase = FX_PERIOD == 0 ? 1 : past->phase + 1 == FX_PERIOD ? 0 : past->phase + 1;
  for (int link = 0; link < BRANCHES * FX_TX; link++)
    fx_expand(past->markers + link * LINK, 0, w->folded, out + link * FX_BLOCK_WORDS);
}
