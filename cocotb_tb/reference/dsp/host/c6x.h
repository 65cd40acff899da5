/* What TI's compiler has built in, beyond c64x.h, for a host: promises, memory access and more intrinsics.
 *
 * It stands in for TI's header of this name. The target is taken to be little-endian.
 */
#ifndef C64X_HOST_C6X_H
#define C64X_HOST_C6X_H
#include <stdint.h>

#include "c64x.h"

#ifndef C64X_PROMISE
#include <assert.h>
#define C64X_PROMISE(holds, what) assert((holds) && (what))
#endif
#ifndef _nassert
#define _nassert(holds) C64X_PROMISE(holds, "a false _nassert(" #holds ")")
#endif

typedef long long __int40_t; /* wider than the target's, so an overflow of 40 bits does not show */
typedef double __float2_t;
static volatile unsigned TSCL __attribute__((unused)), TSCH __attribute__((unused));

/* The target ignores the low bits of an aligned access's address, and so would take other bytes in silence. */
#define C64X_ACCESS(name, type) typedef struct __attribute__((packed, may_alias)) { type value; } c64x_##name
C64X_ACCESS(mem2, uint16_t);
C64X_ACCESS(mem4, uint32_t);
C64X_ACCESS(mem8, long long);
C64X_ACCESS(memd8, double);
#define C64X_ALIGNED(at, bytes)                                                                  \
  __extension__({                                                                                \
    uintptr_t c64x_at = (uintptr_t)(at);                                                         \
    C64X_PROMISE(c64x_at % bytes == 0, "an _amem" #bytes " of an address that is not aligned"); \
    c64x_at;                                                                                     \
  })
#define _mem2(at) (((c64x_mem2 *)(at))->value)
#define _mem4(at) (((c64x_mem4 *)(at))->value)
#define _mem8(at) (((c64x_mem8 *)(at))->value)
#define _memd8(at) (((c64x_memd8 *)(at))->value)
#define _mem2_const(at) (((const c64x_mem2 *)(at))->value)
#define _mem4_const(at) (((const c64x_mem4 *)(at))->value)
#define _mem8_const(at) (((const c64x_mem8 *)(at))->value)
#define _memd8_const(at) (((const c64x_memd8 *)(at))->value)
#define _amem2(at) _mem2(C64X_ALIGNED(at, 2))
#define _amem4(at) _mem4(C64X_ALIGNED(at, 4))
#define _amem8(at) _mem8(C64X_ALIGNED(at, 8))
#define _amemd8(at) _memd8(C64X_ALIGNED(at, 8))
#define _amem2_const(at) _mem2_const(C64X_ALIGNED(at, 2))
#define _amem4_const(at) _mem4_const(C64X_ALIGNED(at, 4))
#define _amem8_const(at) _mem8_const(C64X_ALIGNED(at, 8))
#define _amemd8_const(at) _memd8_const(C64X_ALIGNED(at, 8))

/* Older code holds a register pair in a double. */
typedef union { double real; long long whole; } c64x_pair;
typedef union { float real; uint32_t whole; } c64x_single;
static inline double _lltod(long long a) { return (c64x_pair){.whole = a}.real; }
static inline long long _dtoll(double a) { return (c64x_pair){.real = a}.whole; }
static inline double _itod(uint32_t high, uint32_t low) { return _lltod(_itoll(high, low)); }
static inline uint32_t _hi(double a) { return _hill(_dtoll(a)); }
static inline uint32_t _lo(double a) { return _loll(_dtoll(a)); }
static inline float _itof(uint32_t a) { return (c64x_single){.whole = a}.real; }
static inline uint32_t _ftoi(float a) { return (c64x_single){.real = a}.whole; }
static inline long long _dmv(uint32_t a, uint32_t b) { return _itoll(a, b); }
static inline int32_t _mvd(int32_t a) { return C64X_M_UNIT, a; }

/* The 16-bit multiplies: l and h are signed halves, and ul and uh unsigned ones. */
static inline int64_t c64x_ul(uint32_t a) { return a & 0xffff; }
static inline int64_t c64x_uh(uint32_t a) { return a >> 16; }
#define C64X_MPY(type, name, x, y) \
  static inline type name(uint32_t a, uint32_t b) { return C64X_M_UNIT, (type)(c64x_##x(a) * c64x_##y(b)); }
#define C64X_MPYS(ss, uu, us, su, x, y) \
  C64X_MPY(int32_t, ss, x, y) C64X_MPY(uint32_t, uu, u##x, u##y) C64X_MPY(int32_t, us, u##x, y) C64X_MPY(int32_t, su, x, u##y)
C64X_MPYS(_mpy, _mpyu, _mpyus, _mpysu, l, l)
C64X_MPYS(_mpyh, _mpyhu, _mpyhus, _mpyhsu, h, h)
C64X_MPYS(_mpyhl, _mpyhlu, _mpyhuls, _mpyhslu, h, l)
C64X_MPYS(_mpylh, _mpylhu, _mpyluhs, _mpylshu, l, h)
static inline int32_t _smpyhl(uint32_t a, uint32_t b) { return _smpy(a >> 16, b); }
static inline int32_t _smpylh(uint32_t a, uint32_t b) { return _smpy(a, b >> 16); }
static inline long long _mpy2ll(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, _itoll((uint32_t)(c64x_h(a) * c64x_h(b)), (uint32_t)(c64x_l(a) * c64x_l(b)));
}
static inline double _mpy2(uint32_t a, uint32_t b) { return _lltod(_mpy2ll(a, b)); }
static inline double _smpy2(uint32_t a, uint32_t b) { return _lltod(_smpy2ll(a, b)); }
static inline long long _mpyhill(uint32_t a, int32_t b) { return C64X_M_UNIT, c64x_h(a) * b; }
static inline long long _mpylill(uint32_t a, int32_t b) { return C64X_M_UNIT, c64x_l(a) * b; }
static inline double _mpyhi(uint32_t a, int32_t b) { return _lltod(_mpyhill(a, b)); }
static inline double _mpyli(uint32_t a, int32_t b) { return _lltod(_mpylill(a, b)); }
static inline uint32_t c64x_q15(int64_t x) { return (uint32_t)c64x_sat32((x + 0x4000) >> 15); }
static inline long long _mpy2ir(uint32_t a, int32_t b) {
  return C64X_M_UNIT, _itoll(c64x_q15(c64x_h(a) * b), c64x_q15(c64x_l(a) * b));
}
static inline long long _mpy32su(int32_t a, uint32_t b) { return C64X_M_UNIT, (long long)a * b; }
static inline long long _mpy32us(uint32_t a, int32_t b) { return _mpy32su(b, a); }
static inline unsigned long long _mpy32u(uint32_t a, uint32_t b) { return C64X_M_UNIT, (unsigned long long)a * b; }

static inline int64_t c64x_dot(uint32_t a, uint32_t b) { return c64x_h(a) * c64x_h(b) + c64x_l(a) * c64x_l(b); }
static inline __int40_t _ldotp2(uint32_t a, uint32_t b) { return C64X_M_UNIT, c64x_dot(a, b); }
static inline int32_t _dotprsu2(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, c64x_wrap((c64x_h(a) * c64x_uh(b) + c64x_l(a) * c64x_ul(b) + 0x8000) >> 16);
}
static inline int32_t _dotpnrsu2(uint32_t a, uint32_t b) {
  return C64X_M_UNIT, c64x_wrap((c64x_h(a) * c64x_uh(b) - c64x_l(a) * c64x_ul(b) + 0x8000) >> 16);
}
/* Two dot products, of the pair's upper or lower three halves. */
static inline uint32_t c64x_middle(long long a) { return _packlh2(_hill(a), _loll(a)); }
static inline long long c64x_dots(uint32_t high, uint32_t low, uint32_t b) {
  return C64X_M_UNIT, _itoll((uint32_t)c64x_sat32(c64x_dot(high, b)), (uint32_t)c64x_sat32(c64x_dot(low, b)));
}
static inline uint32_t c64x_rounded(long long a) {
  return c64x_sat_halves(((int64_t)(int32_t)_hill(a) + 0x8000) >> 16, ((int64_t)(int32_t)_loll(a) + 0x8000) >> 16);
}
static inline long long _ddotph2(long long a, uint32_t b) { return c64x_dots(_hill(a), c64x_middle(a), b); }
static inline long long _ddotpl2(long long a, uint32_t b) { return c64x_dots(c64x_middle(a), _loll(a), b); }
static inline uint32_t _ddotph2r(long long a, uint32_t b) { return c64x_rounded(_ddotph2(a, b)); }
static inline uint32_t _ddotpl2r(long long a, uint32_t b) { return c64x_rounded(_ddotpl2(a, b)); }

static inline int32_t _abs(int32_t a) { return c64x_sat32(a < 0 ? -(int64_t)a : a); }
static inline int32_t _abs2(uint32_t a) { return (int32_t)c64x_sat_halves(_abs((int32_t)c64x_h(a)), _abs((int32_t)c64x_l(a))); }
static inline int32_t _sat(__int40_t a) { return c64x_sat32(a); }
static inline __int40_t _lsadd(int32_t a, __int40_t b) {
  const __int40_t top = (1LL << 39) - 1;
  return a + b > top ? top : a + b < ~top ? ~top : a + b;
}
static inline long long _addsub(uint32_t a, uint32_t b) { return _itoll(a + b, a - b); }
static inline long long _saddsub(int32_t a, int32_t b) { return _itoll((uint32_t)_sadd(a, b), (uint32_t)_ssub(a, b)); }
static inline int32_t _cmpgt2(uint32_t a, uint32_t b) { return 2 * (c64x_h(a) > c64x_h(b)) + (c64x_l(a) > c64x_l(b)); }
static inline int32_t _cmplt2(uint32_t a, uint32_t b) { return _cmpgt2(b, a); }
static inline int32_t _cmpeq2(uint32_t a, uint32_t b) { return 3 & ~(_cmpgt2(a, b) | _cmpgt2(b, a)); }
static inline uint32_t c64x_mask2(uint32_t a) { return (a & 2 ? 0xffff0000u : 0) | (a & 1 ? 0xffffu : 0); }
static inline uint32_t _xpnd2(uint32_t a) { return C64X_M_UNIT, c64x_mask2(a); }
static inline int32_t _max2(uint32_t a, uint32_t b) { return (int32_t)(b ^ ((a ^ b) & c64x_mask2((uint32_t)_cmpgt2(a, b)))); }
static inline int32_t _min2(uint32_t a, uint32_t b) { return (int32_t)(a ^ b ^ (uint32_t)_max2(a, b)); }
static inline int32_t _shr2(uint32_t a, uint32_t n) { return (int32_t)c64x_halves(c64x_h(a) >> (n & 31), c64x_l(a) >> (n & 31)); }
static inline uint32_t _shru2(uint32_t a, uint32_t n) { return c64x_halves(c64x_uh(a) >> (n & 31), c64x_ul(a) >> (n & 31)); }

static inline long long _dpack2(uint32_t a, uint32_t b) { return _itoll(_packh2(a, b), _pack2(a, b)); }
static inline long long _dpackx2(uint32_t a, uint32_t b) { return _itoll(_packlh2(b, a), _packlh2(a, b)); }
static inline uint32_t _swap2(uint32_t a) { return _packlh2(a, a); }
static inline uint32_t _swap4(uint32_t a) { return (a & 0x00ff00ffu) << 8 | (a >> 8 & 0x00ff00ffu); }
static inline uint32_t _rotl(uint32_t a, uint32_t n) { return C64X_M_UNIT, a << (n & 31) | a >> (-n & 31); }

/* Bit fields. The forms with r take both constants from bits 9 to 5 and 4 to 0 of a register. */
static inline int32_t _ext(uint32_t a, uint32_t left, uint32_t right) { return (int32_t)(a << left) >> right; }
static inline uint32_t _extu(uint32_t a, uint32_t left, uint32_t right) { return a << left >> right; }
static inline uint32_t _set(uint32_t a, uint32_t low, uint32_t high) { return a | (~0u << low & ~0u >> (31 - high)); }
static inline uint32_t _clr(uint32_t a, uint32_t low, uint32_t high) { return a & ~_set(0, low, high); }
static inline int32_t _extr(uint32_t a, uint32_t b) { return _ext(a, b >> 5 & 31, b & 31); }
static inline uint32_t _extur(uint32_t a, uint32_t b) { return _extu(a, b >> 5 & 31, b & 31); }
static inline uint32_t _setr(uint32_t a, uint32_t b) { return _set(a, b >> 5 & 31, b & 31); }
static inline uint32_t _clrr(uint32_t a, uint32_t b) { return _clr(a, b >> 5 & 31, b & 31); }
static inline uint32_t _lmbd(uint32_t bit, uint32_t a) {
  uint32_t ones = bit & 1 ? a : ~a;
  return ones ? (uint32_t)__builtin_clz(ones) : 32;
}
#define C64X_PERMUTE(name, to)                              \
  static inline uint32_t name(uint32_t a) {                 \
    uint32_t moved = 0;                                     \
    for (int i = 0; i < 32; i++) moved |= (a >> i & 1) << (to); \
    return C64X_M_UNIT, moved;                              \
  }
C64X_PERMUTE(_bitr, 31 - i)
C64X_PERMUTE(_deal, i / 2 + i % 2 * 16)
C64X_PERMUTE(_shfl, i % 16 * 2 + i / 16)

#endif
