/* The configuration of fft, written by ofdmfx. */
#ifndef OFDMFX_CONFIG_H
#define OFDMFX_CONFIG_H
#include <stddef.h>
#include <stdint.h>

#ifndef FX_TYPES
#define FX_TYPES
typedef uint32_t cx16; /* the real part is the upper half, as the C64x+ multiplies it */
typedef struct { int32_t im, re; } cx32;
typedef struct { int64_t im, re; } cx64;
#endif

#define FX_PROFILE_C64X 0
#define FX_N (8)
#define FX_HALVINGS (5)
#define FX_SUM_BITS (32)
#define FX_X_BITS (13)
#define FX_X_FRAC (9)
#define FX_X_MODE (0)
#define FX_Y_BITS (13)
#define FX_Y_FRAC (9)
#define FX_Y_MODE (0)
#define FX_TWIDDLES_BITS (13)
#define FX_TWIDDLES_FRAC (11)
#define FX_TWIDDLES_MODE (4)
#define FX_X_COUNT (8)
#define FX_TWIDDLES_COUNT (4)
#define FX_Y_COUNT (8)
#define FX_X_COMPLEX (1)
#define FX_TWIDDLES_COMPLEX (1)
#define FX_Y_COMPLEX (1)

#define fx_state_bytes fft_state_bytes
#define fx_scratch_bytes fft_scratch_bytes
#define fx_reset fft_reset
#define fx_frame fft_frame
extern const size_t fx_state_bytes, fx_scratch_bytes;
void fx_reset(void *state);
void fx_frame(void *state, void *scratch, const cx16 *x, cx16 *y);

#ifdef FX_BENCH
void fx_tap(const char *stage, const void *words, size_t bytes);
#define FX_TAP(stage, words, count) fx_tap(#stage, words, (count) * sizeof *(words))
#else
#define FX_TAP(stage, words, count) ((void)0)
#endif

/* shape [4], fxp-s13/11 */
static const cx16 fx_table_twiddles[] = {
  0x08000000u, 0x05a8fa58u, 0x0000f800u, 0xfa58fa58u
};
#endif
