; The helpers that compiled code calls, under their names in ELF and in COFF.
;
; Each part, from one .def to the next, is linked alone, and only if the user's files lack it. They are written to
; be short, so their cycles are not those of TI's library. A compiler expects the 32-bit divisions to keep most
; registers: these change only A1, A4, B0, B1, B2, B4, B30 and B31, and A5 where that is a result or free.

return  .macro
        BNOP    B3, 5
        .endm

; A4, B4 = the quotient and the remainder of unsigned A4 by B4. The divisor moves down a bit in each step.
divide  .macro
        LMBD    1, B4, B30
||      LMBD    1, A4, A1
||      MV      A4, B31
||      ZERO    A4
        SUB     B30, A1, B0
        CMPLT   B0, 0, B1
  [B1]  ZERO    B0
        SHL     B4, B0, B4
step?:  CMPLTU  B31, B4, B1
|| [B0] B       step?
  [!B1] SUB     B31, B4, B31
||      SHRU    B4, 1, B4
||      ADD     A4, A4, A4
  [!B1] ADD     A4, 1, A4
||      SUB     B0, 1, B0
        NOP     3
        MV      B31, B4
        .endm

; The same for signed numbers: the quotient is rounded to zero.
signed  .macro
        CMPLT   A4, 0, A1
||      CMPLT   B4, 0, B1
  [A1]  NEG     A4, A4
|| [B1] NEG     B4, B4
||      ADD     B1, B1, B2
        ADD     B2, A1, B2              ; bit 0 is the dividend's sign, and bit 1 the divisor's
        divide
        AND     1, B2, B0
||      SHRU    B2, 1, B1
  [B0]  NEG     B4, B4
||      XOR     B0, B1, B1
  [B1]  NEG     A4, A4
        .endm

negate  .macro  when, high, low, spare
 [when] CMPEQ   0, low, spare
||[when] NOT    high, high
 [when] NEG     low, low
||[when] ADD    high, spare, high
        .endm

; A5:A4, A7:A6 = the quotient and the remainder of unsigned A5:A4 by B5:B4.
long_divide .macro
        ZERO    A7:A6
||      MVK     63, B0
        MV      B4, A16
        MV      B5, A17
step?:  SHRU    A7, 31, A2              ; shift A2:A7:A6:A5:A4 left
||      ADD     A7, A7, A7
        SHRU    A6, 31, A3
||      ADD     A6, A6, A6
        SHRU    A5, 31, A3
||      ADD     A7, A3, A7
||      ADD     A5, A5, A5
        SHRU    A4, 31, A3
||      ADD     A6, A3, A6
||      ADD     A4, A4, A4
        CMPLTU  A6, A16, A8             ; the borrow
||      ADD     A5, A3, A5
        CMPEQ   A7, A17, A1
|| [B0] B       step?
        CMPLTU  A7, A17, A0
||      SUB     B0, 1, B0
  [A1]  MV      A8, A0
  [A2]  ZERO    A0
||      ADD     A17, A8, A8
  [!A0] SUB     A6, A16, A6
|| [!A0] SUB    A7, A8, A7
|| [!A0] ADD    A4, 1, A4
        NOP
        .endm

long_signed .macro
        CMPLT   A5, 0, A1
||      CMPLT   B5, 0, B1
        MV      A1, B2
        negate  A1, A5, A4, A3
        negate  B1, B5, B4, B6
        XOR     B1, B2, B1
        long_divide
        negate  B1, A5, A4, A3
        negate  B2, A7, A6, A3
        .endm

; COFF's long has 40 bits, and the top 24 of its pair mean nothing.
widen   .macro  extend
        extend  A5, 24, 24, A5
||      extend  B5, 24, 24, B5
        .endm

        .def    __c6xabi_divu, __divu
__c6xabi_divu:
__divu:
        divide
        return

        .def    __c6xabi_remu, __remu
__c6xabi_remu:
__remu:
        divide
        MV      B4, A4
        return

        .def    __c6xabi_divremu, __divremu
__c6xabi_divremu:
__divremu:
        divide
        MV      B4, A5
        return

        .def    __c6xabi_divi, __divi
__c6xabi_divi:
__divi:
        signed
        return

        .def    __c6xabi_remi, __remi
__c6xabi_remi:
__remi:
        signed
        MV      B4, A4
        return

        .def    __c6xabi_divremi, __divremi
__c6xabi_divremi:
__divremi:
        signed
        MV      B4, A5
        return

        .def    __c6xabi_divull, __divull
__c6xabi_divull:
__divull:
        long_divide
        return

        .def    __c6xabi_remull, __remull
__c6xabi_remull:
__remull:
        long_divide
        MV      A6, A4
||      MV      A7, A5
        return

        .def    __c6xabi_divlli, __divlli
__c6xabi_divlli:
__divlli:
        long_signed
        return

        .def    __c6xabi_remlli, __remlli
__c6xabi_remlli:
__remlli:
        long_signed
        MV      A6, A4
||      MV      A7, A5
        return

        .def    __c6xabi_divul, __divul
__c6xabi_divul:
__divul:
        widen   EXTU
        long_divide
        return

        .def    __c6xabi_remul, __remul
__c6xabi_remul:
__remul:
        widen   EXTU
        long_divide
        MV      A6, A4
||      MV      A7, A5
        return

        .def    __c6xabi_divli, __divli
__c6xabi_divli:
__divli:
        widen   EXT
        long_signed
        return

        .def    __c6xabi_remli, __remli
__c6xabi_remli:
__remli:
        widen   EXT
        long_signed
        MV      A6, A4
||      MV      A7, A5
        return

        .def    __c6xabi_mpyll, __mpyll
__c6xabi_mpyll:
__mpyll:
        MPY32U  A4, B4, A7:A6
||      MPY32   B5, A4, B6
        MPY32   A5, B4, A3
||      B       B3
        NOP     3
        ADD     A7, A3, A7
        ADD     A7, B6, A5
||      MV      A6, A4

        .def    __c6xabi_negll, __negll
__c6xabi_negll:
__negll:
        MVK     1, A1
        negate  A1, A5, A4, A3
        return

        .def    __c6xabi_llshl, __llshl
__c6xabi_llshl:
__llshl:
        MV      B4, A6
||      MVK     32, A7
        SUB     A7, A6, A7
        CMPLT   A7, 0, A1
||      B       B3
||      SHL     A5, A6, A5
  [A1]  NEG     A7, A7
|| [!A1] SHRU   A4, A7, A3
  [A1]  SHL     A4, A7, A3
        OR      A5, A3, A5
||      SHL     A4, A6, A4
        NOP     2

        .def    __c6xabi_llshru, __llshru
__c6xabi_llshru:
__llshru:
        MV      B4, A6
||      MVK     32, A7
        SUB     A7, A6, A7
        CMPLT   A7, 0, A1
||      B       B3
||      SHRU    A4, A6, A4
  [A1]  NEG     A7, A7
|| [!A1] SHL    A5, A7, A3
  [A1]  SHRU    A5, A7, A3
        OR      A4, A3, A4
||      SHRU    A5, A6, A5
        NOP     2

        .def    __c6xabi_llshr, __llshr
__c6xabi_llshr:
__llshr:
        MV      B4, A6
||      MVK     32, A7
        SUB     A7, A6, A7
        CMPLT   A7, 0, A1
||      B       B3
||      SHRU    A4, A6, A4
  [A1]  NEG     A7, A7
|| [!A1] SHL    A5, A7, A3
  [A1]  SHR     A5, A7, A3
        OR      A4, A3, A4
||      SHR     A5, A6, A5
        NOP     2

        .def    memcpy, _memcpy, memmove, _memmove
memcpy:
_memcpy:
memmove:
_memmove:
        SUB     A4, B4, A3
||      MV      A6, B0
||      MVK     1, A7
||      MV      A4, A5
        CMPLTU  A3, A6, A1              ; copy downwards if the source's end would be overwritten
|| [!B0] BNOP   B3, 5
  [A1]  SUB     A6, 1, A6
|| [A1] MVK     -1, A7
  [A1]  ADD     A5, A6, A5
|| [A1] ADD     B4, A6, B4
        MV      A7, B7
copy?:  LDBU    *B4++[B7], A3
||      SUB     B0, 1, B0
  [B0]  BNOP    copy?, 3
        STB     A3, *A5++[A7]
        NOP
        return

        .def    memset, _memset
memset:
_memset:
        MV      A6, B0
||      MV      A4, A5
fill?:
  [B0]  BNOP    fill?, 4
  [B0]  STB     B4, *A5++
|| [B0] SUB     B0, 1, B0
        return

        .def    memcmp, _memcmp
memcmp:
_memcmp:
        MV      A6, B0
||      MV      A4, A5
||      ZERO    A4
next?:
  [!B0] BNOP    B3, 5
        LDBU    *A5++, A3
||      LDBU    *B4++, B5
||      SUB     B0, 1, B0
        NOP     4
        SUB     A3, B5, A1
  [!A1] BNOP    next?, 4
        MV      A1, A4
        return

        .def    __c6xabi_strasgi, __strasgi, __c6xabi_strasgi_64plus, __strasgi_64plus
__c6xabi_strasgi:
__strasgi:
__c6xabi_strasgi_64plus:
__strasgi_64plus:
; Copies A6 bytes, a multiple of 4, from B4 to A4. It may change only A30, A31, B30, B31 and ILC.
        SHRU    A6, 2, B31
||      MV      A4, A30
||      MV      B4, B30
        MVC     B31, ILC
        NOP     3
        SPLOOP  2
        LDW     *B30++, A31
        NOP     4
        SPKERNEL 2, 0
||      STW     A31, *A30++
        return

        .def    __c6xabi_push_rts, __push_rts
__c6xabi_push_rts:
__push_rts:
; Saves what a function must preserve. It is called with the return address in A3.
        STW     B14, *B15--[2]
        STDW    A15:A14, *B15--
||      B       A3
        STDW    B13:B12, *B15--
        STDW    A13:A12, *B15--
        STDW    B11:B10, *B15--
        STDW    A11:A10, *B15--
        STDW    B3:B2, *B15--

        .def    __c6xabi_pop_rts, __pop_rts
__c6xabi_pop_rts:
__pop_rts:
        LDDW    *++B15, B3:B2
        LDDW    *++B15, A11:A10
        LDDW    *++B15, B11:B10
        LDDW    *++B15, A13:A12
        LDDW    *++B15, B13:B12
        LDDW    *++B15, A15:A14
        LDW     *++B15[2], B14
||      B       B3
        NOP     5

        .def    __c6xabi_call_stub, __call_stub
__c6xabi_call_stub:
__call_stub:
; Calls B31, and keeps for its caller the registers that the divisions keep.
        STW     A2, *B15--[2]
        STDW    A7:A6, *B15--
||      B       B31
        STDW    A1:A0, *B15--
        STDW    B7:B6, *B15--
        STDW    B5:B4, *B15--
        STDW    B1:B0, *B15--
        STDW    B3:B2, *B15--
||      ADDKPC  back?, B3, 0
back?:  LDDW    *++B15, B3:B2
        LDDW    *++B15, B1:B0
        LDDW    *++B15, B5:B4
        LDDW    *++B15, B7:B6
        LDDW    *++B15, A1:A0
        LDDW    *++B15, A7:A6
        LDW     *++B15[2], A2
||      B       B3
        NOP     5

        .def    abort, _abort, __c6xabi_abort_msg, __abort_msg
abort:
_abort:
__c6xabi_abort_msg:
__abort_msg:
        SWE
