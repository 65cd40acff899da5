/* The Mostofi-Cox estimator. Each frame's output describes the symbol before it. */
#define FX_J 3
#define FX_COEFFICIENTS_FRAC FX_MEANS_FRAC
#include "fx_expand.h"

typedef struct {
  cx16 means[2 * FX_L]; /* of the last two symbols, the older first */
  int32_t started;
} history;

typedef struct {
  cx16 pilots[FX_P], means[FX_L], knots[FX_L * FX_J], folded[FX_M * FX_L];
} workspace;

const size_t fx_state_bytes = sizeof(history), fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { ((history *)state)->started = 0; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *out) {
  history *past = state;
  workspace *w = scratch;
  for (int p = 0; p < FX_P; p++) w->pilots[p] = y[fx_table_tones[p]];
  fx_matvec(fx_table_weights, FX_L, FX_P, w->pilots, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_MEANS_FRAC, w->means, 1);
  FX_TAP(means, w->means, FX_L);
  for (int l = 0; l < FX_L; l++) {
    cx16 *knots = w->knots + l * FX_J;
    knots[0] = past->started ? past->means[l] : w->means[l];
    knots[1] = past->started ? past->means[FX_L + l] : w->means[l];
    knots[2] = w->means[l];
    past->means[l] = knots[1];
    past->means[FX_L + l] = knots[2];
  }
  past->started = 1;
  fx_expand(w->knots, 0, w->folded, out);
}
