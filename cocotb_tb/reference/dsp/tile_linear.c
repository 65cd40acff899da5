/* Straight lines between the four pilots of each uplink tile. */
#include "fx_slot.h"

const size_t fx_state_bytes = 0, fx_scratch_bytes = 2 * FX_KP * sizeof(cx16);

void fx_reset(void *state) { (void)state; }

void fx_frame(void *state, void *scratch, const cx16 *y, cx16 *bands) {
  cx16 *ls = scratch;
  (void)state;
  fx_pilot_estimates(y, ls);
  for (int s = 0; s < 2; s++)
    for (int t = 0; t < FX_T; t++) {
      cx16 lower = ls[s * FX_KP + t], upper = ls[s * FX_KP + FX_T + t];
      uint32_t re = _packh2(lower, upper), im = _pack2(lower, upper);
      for (int k = 0; k < 4; k++) {
        uint32_t shares = _pack2((uint32_t)fx_table_weights[2 * k], (uint32_t)fx_table_weights[2 * k + 1]);
        bands[2 * s * FX_TONES + 4 * t + k] = fx_cnarrow16(fx_cx32(_dotp2(re, shares), _dotp2(im, shares)),
                                                           FX_LS_FRAC + FX_WEIGHTS_FRAC - FX_EDGES_FRAC);
      }
    }
  fx_fill_slot(bands);
}
