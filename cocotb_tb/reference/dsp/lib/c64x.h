/* The C64x+ intrinsics that the firmware uses. TI's compiler has them; any other gets these versions.
 *
 * H and L are the signed upper and lower halves of a word, and a complex word has its real part in H.
 * They were written from TI's published descriptions and have not been run on the chip. Shift counts
 * stay within 0 to 31, where those descriptions agree. A result is signed where TI's prototype has it so.
 */
#ifndef C64X_H
#define C64X_H
#include <stdint.h>

/* GCC's C6X port defines _TMS320C6X too, but lacks most of these. */
#ifdef __TI_COMPILER_VERSION__
#include <c6x.h>
#else

/* The bench counts the instructions of the M units, and holds the cycle model to that count. */
#ifdef FX_BENCH
extern uint64_t c64x_multiplies;
#define C64X_M_UNIT (c64x_multiplies++)
#else
#define C64X_M_UNIT ((void)0)
#endif

static inline int64_t c64x_h(uint32_t a) { return (int16_t)(a >> 16); }
static inline int64_t c64x_l(uint32_t a) { return (int16_t)a; }
static inline int32_t c64x_wrap(int64_t x) { return (int32_t)(uint32_t)x; }
static inline int32_t c64x_sat32(int64_t x) { return x > INT32_MAX ? INT32_MAX : x < INT32_MIN ? INT32_MIN : (int32_t)x; }
static inline int32_t c64x_sat16(int64_t x) { return x > INT16_MAX ? INT16_MAX : x < INT16_MIN ? INT16_MIN : (int32_t)x; }
static inline uint32_t c64x_halves(int64_t h, int64_t l) { return (uint32_t)h << 16 | ((uint32_t)l & 0xffff); }
static inline uint32_t c64x_sat_halves(int64_t h, int64_t l) { return c64x_halves(c64x_sat16(h), c64x_sat16(l)); }
static inline int64_t c64x_re(uint32_t a, uint32_t b) { return c64x_h(a) * c64x_h(b) - c64x_l(a) * c64x_l(b); }
static inline int64_t c64x_im(uint32_t a, uint32_t b) { return c64x_h(a) * c64x_l(b) + c64x_l(a) * c64x_h(b); }

static inline long long _itoll(uint32_t high, uint32_t low) { return (long long)((uint64_t)high << 32 | low); }
static inline uint32_t _hill(long long pair) { return (uint32_t)((uint64_t)pair >> 32); }
static inline uint32_t _loll(long long pair) { return (uint32_t)pair; }

static inline long long _cmpy(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, _itoll((uint32_t)c64x_re(a, b), (uint32_t)c64x_sat32(c64x_im(a, b)));
}
static inline uint32_t _cmpyr1(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, c64x_sat_halves((c64x_re(a, b) + 0x4000) >> 15, (c64x_im(a, b) + 0x4000) >> 15);
}
static inline uint32_t _cmpyr(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, c64x_sat_halves((c64x_re(a, b) + 0x8000) >> 16, (c64x_im(a, b) + 0x8000) >> 16);
}
static inline int32_t _dotp2(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, c64x_wrap(c64x_h(a) * c64x_h(b) + c64x_l(a) * c64x_l(b));
}
static inline int32_t _dotpn2(uint32_t a, uint32_t b) { return C64X_M_UNIT, c64x_wrap(c64x_re(a, b)); }
static inline int32_t _smpy(uint32_t a, uint32_t b) { return C64X_M_UNIT, c64x_sat32(2 * c64x_l(a) * c64x_l(b)); }
static inline int32_t _smpyh(uint32_t a, uint32_t b) { return C64X_M_UNIT, c64x_sat32(2 * c64x_h(a) * c64x_h(b)); }
static inline long long _smpy2ll(uint32_t a, uint32_t b) {
  return C64X_M_UNIT,
         _itoll((uint32_t)c64x_sat32(2 * c64x_h(a) * c64x_h(b)), (uint32_t)c64x_sat32(2 * c64x_l(a) * c64x_l(b)));
}
static inline int32_t _mpy32(int32_t a, int32_t b) { return C64X_M_UNIT, c64x_wrap((int64_t)a * b); }
static inline long long _mpy32ll(int32_t a, int32_t b) { return C64X_M_UNIT, (long long)a * b; }
static inline int32_t _smpy32(int32_t a, int32_t b) { return C64X_M_UNIT, c64x_sat32((int64_t)a * b >> 31); }
static inline int32_t _mpyhir(uint32_t a, int32_t b) { return C64X_M_UNIT, c64x_wrap((c64x_h(a) * b + 0x4000) >> 15); }
static inline int32_t _mpylir(uint32_t a, int32_t b) { return C64X_M_UNIT, c64x_wrap((c64x_l(a) * b + 0x4000) >> 15); }
static inline int32_t _sshl(int32_t a, uint32_t count) { return c64x_sat32(a * ((int64_t)1 << count)); }
static inline int32_t _sshvl(int32_t a, int32_t count) {
  return C64X_M_UNIT, count < 0 ? a >> -count : _sshl(a, (uint32_t)count);
}
static inline int32_t _sshvr(int32_t a, int32_t count) { return _sshvl(a, -count); }
static inline int32_t _avg2(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, (int32_t)c64x_halves((c64x_h(a) + c64x_h(b) + 1) >> 1, (c64x_l(a) + c64x_l(b) + 1) >> 1);
}

static inline int32_t _sadd(int32_t a, int32_t b) { return c64x_sat32((int64_t)a + b); }
static inline int32_t _ssub(int32_t a, int32_t b) { return c64x_sat32((int64_t)a - b); }
static inline int32_t _add2(uint32_t a, uint32_t b) { return (int32_t)c64x_halves(c64x_h(a) + c64x_h(b), c64x_l(a) + c64x_l(b)); }
static inline int32_t _sub2(uint32_t a, uint32_t b) { return (int32_t)c64x_halves(c64x_h(a) - c64x_h(b), c64x_l(a) - c64x_l(b)); }
static inline int32_t _sadd2(uint32_t a, uint32_t b) { return (int32_t)c64x_sat_halves(c64x_h(a) + c64x_h(b), c64x_l(a) + c64x_l(b)); }
static inline int32_t _ssub2(uint32_t a, uint32_t b) { return (int32_t)c64x_sat_halves(c64x_h(a) - c64x_h(b), c64x_l(a) - c64x_l(b)); }
static inline long long _addsub2(uint32_t a, uint32_t b) { return _itoll((uint32_t)_add2(a, b), (uint32_t)_sub2(a, b)); }
static inline long long _saddsub2(uint32_t a, uint32_t b) { return _itoll((uint32_t)_sadd2(a, b), (uint32_t)_ssub2(a, b)); }
static inline uint32_t _subc(uint32_t a, uint32_t b) { return a >= b ? 2 * (a - b) + 1 : 2 * a; }
static inline uint32_t _norm(int32_t a) {
  uint32_t spare = 31;
  for (uint32_t rest = (uint32_t)(a ^ (a >> 31)); rest; rest >>= 1) spare--;
  return spare;
}

static inline uint32_t _pack2(uint32_t a, uint32_t b) { return c64x_halves(c64x_l(a), c64x_l(b)); }
static inline uint32_t _packh2(uint32_t a, uint32_t b) { return c64x_halves(c64x_h(a), c64x_h(b)); }
static inline uint32_t _packhl2(uint32_t a, uint32_t b) { return c64x_halves(c64x_h(a), c64x_l(b)); }
static inline uint32_t _packlh2(uint32_t a, uint32_t b) { return c64x_halves(c64x_l(a), c64x_h(b)); }
static inline int32_t _spack2(int32_t a, int32_t b) { return (int32_t)c64x_sat_halves(a, b); }
static inline uint32_t _rpack2(int32_t a, int32_t b) { return c64x_sat_halves(a >> 15, b >> 15); }

#endif
#endif
