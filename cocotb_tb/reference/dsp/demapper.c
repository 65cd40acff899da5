/* Max-log soft bits, as straight lines in each part of x. */
#include "fx_scalar.h"

enum { AXES = FX_BITS > 1 ? 2 : 1, WIDTH = FX_BITS / AXES };

const size_t fx_state_bytes = 0, fx_scratch_bytes = 0;

void fx_reset(void *state) { (void)state; }

/* Writes the WIDTH soft bits of one part. */
static void soft_bits(int32_t u, int32_t step, int32_t weight, int16_t *llr) {
  for (int levels = 1 << (WIDTH - 1); levels; levels /= 2) {
    int32_t line = u;
    for (int j = 1; j < levels; j++) line += u - fx_clamp(u, -j * step, j * step);
    line = fx_narrow16(line, FX_X_FRAC - FX_LINE_FRAC);
    *llr++ = fx_narrow16(fx_narrow64(_mpy32ll(line, weight), FX_LINE_FRAC + FX_WEIGHT_FRAC - FX_LLR_FRAC), 0);
    u = fx_narrow16(levels / 2 * step - (u < 0 ? -u : u), 0);
  }
}

#if FX_ZERO_FORCING
void fx_frame(void *state, void *scratch, const cx16 *x, const int32_t *sinr, int16_t *llr) {
#else
void fx_frame(void *state, void *scratch, const cx16 *x, const int16_t *gain, int16_t *llr) {
#endif
  (void)state, (void)scratch;
  for (int k = 0; k < FX_POINTS; k++, llr += FX_BITS) {
#if FX_ZERO_FORCING
    int16_t step = fx_narrow16(fx_table_spacing[0], FX_SPACING_FRAC - FX_STEP_FRAC);
    int32_t weight = fx_narrow64(_mpy32ll(sinr[k], fx_table_slope[0]), FX_SINR_FRAC + FX_SLOPE_FRAC - FX_WEIGHT_FRAC);
#else
    int16_t step = fx_narrow16(_mpy32(gain[k], fx_table_spacing[0]), FX_GAIN_FRAC + FX_SPACING_FRAC - FX_STEP_FRAC);
    int16_t error = fx_narrow16((1 << FX_GAIN_FRAC) - gain[k], FX_GAIN_FRAC - FX_ERROR_FRAC);
    int32_t inverse = fx_reciprocal(error, FX_ERROR_FRAC, FX_INVERSE_FRAC);
    int32_t weight = fx_narrow64(_mpy32ll(inverse, fx_table_slope[0]), FX_INVERSE_FRAC + FX_SLOPE_FRAC - FX_WEIGHT_FRAC);
    FX_TAP(step, &step, 1);
    FX_TAP(error, &error, 1);
    FX_TAP(inverse, &inverse, 1);
#endif
    FX_TAP(weight, &weight, 1);
    for (int axis = 0; axis < AXES; axis++)
      soft_bits(axis ? fx_im(x[k]) : fx_re(x[k]), step < 0 ? 0 : step, weight, llr + axis * WIDTH);
  }
}
