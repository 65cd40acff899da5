/* Channel estimator 2 of Cui, Tellambura and Wu (2005). */
#include "fx_expand.h"

enum { UNKNOWNS = FX_L * FX_J };

typedef struct {
  cx16 projections[FX_PROJECTIONS_COUNT], coefficients[UNKNOWNS], folded[FX_M * FX_L];
} workspace;

const size_t fx_state_bytes = 0, fx_scratch_bytes = sizeof(workspace);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *out) {
  workspace *w = scratch;
  (void)state;
  for (int m = 0; m < FX_PILOT_BLOCKS; m++)
    fx_matvec(fx_table_projector, UNKNOWNS, FX_N, y + m * FX_N, FX_PROJECTOR_FRAC + FX_Y_FRAC - FX_PROJECTIONS_FRAC,
              w->projections + m * UNKNOWNS, 1);
  FX_TAP(projections, w->projections, FX_PROJECTIONS_COUNT);
  for (int s = 0; s < FX_SYMBOLS; s++) {
    fx_matvec(fx_table_weights + s * UNKNOWNS * FX_PROJECTIONS_COUNT, UNKNOWNS, FX_PROJECTIONS_COUNT, w->projections,
              FX_WEIGHTS_FRAC + FX_PROJECTIONS_FRAC - FX_COEFFICIENTS_FRAC, w->coefficients, 1);
    FX_TAP(coefficients, w->coefficients, UNKNOWNS);
    fx_expand(w->coefficients, 0, w->folded, out + s * FX_BLOCK_WORDS);
  }
}
