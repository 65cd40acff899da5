/* Channel estimator 1 of Cui, Tellambura and Wu (2005). */
#include "fx_expand.h"

typedef struct {
  cx16 coefficients[FX_L * FX_J], folded[FX_M * FX_L];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *out) {
  workspace *w = scratch;
  (void)state;
  fx_matvec(fx_table_weights, FX_L * FX_J, FX_Y_COUNT, y, FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_COEFFICIENTS_FRAC,
            w->coefficients, 1);
  FX_TAP(coefficients, w->coefficients, FX_COEFFICIENTS_COUNT);
  for (int s = 0; s < FX_SYMBOLS; s++) fx_expand(w->coefficients, s, w->folded, out + s * FX_BLOCK_WORDS);
}
