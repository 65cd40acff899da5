; ls-interp in C64x+ assembly: least squares in each pilot cluster, and straight lines between the clusters.
; The FX_ names and the tables are those of ofdmfx_config.h.
        .cdecls C, "ofdmfx_config.h"
        .global fx_state_bytes, fx_scratch_bytes, fx_reset, fx_frame

MEAN_SHIFT .set FX_WEIGHTS_FRAC + FX_Y_FRAC - FX_MEANS_FRAC
BAND_SHIFT .set FX_SHARES_FRAC + FX_MEANS_FRAC - FX_BANDS_FRAC

        .asg    B4, means
        .asg    A6, y
        .asg    B6, bands

constant .macro value, register
        MVKL    value, register
        MVKH    value, register
        .endm

        .sect   ".const"
fx_state_bytes:   .word 0
fx_scratch_bytes: .word 4 * FX_CLUSTERS

        .text
fx_reset:
        RETNOP  B3, 5

fx_frame:
        constant fx_table_tones, A3
        constant fx_table_weights, B5
        constant 1 << (MEAN_SHIFT - 1), A7
        MVK     FX_CLUSTERS - 1, B0
||      MV      means, A5

; Plain code, in which the assembler picks the units.
cluster:
        ZERO    A9:A8
||      MVK     FX_NP - 1, B1
pilot:  LDH     *A3++, A16
        NOP     4
        LDW     *+y[A16], A17
||      LDW     *B5++, B17
        NOP     4
        CMPY    A17, B17, A19:A18
|| [B1] B       pilot
        SUB     B1, 1, B1
        NOP     3
        ADD     A8, A18, A8
||      ADD     A9, A19, A9
        SADD    A8, A7, A8
||      SADD    A9, A7, A9
|| [B0] B       cluster
        SHR     A8, MEAN_SHIFT, A8
        SHR     A9, MEAN_SHIFT, A9
        SPACK2  A9, A8, A8
        STW     A8, *A5++
||      SUB     B0, 1, B0
        NOP

; Zeros in every band, a word in each cycle.
        constant FX_BANDS_COUNT, B0
        MVC     B0, ILC
||      MV      bands, A3
||      ZERO    A8
        NOP     3
clear:  SPLOOP  1
        SPKERNEL 0, 0
||      STW     .D1     A8, *A3++

; The main diagonal, a tone in every three cycles. A register is read before the next trip overwrites it.
        constant FX_N, B0
        MVC     B0, ILC
        constant fx_table_neighbours, A4
        constant fx_table_shares, B5
        constant 1 << (BAND_SHIFT - 1), B7
        MVK     BAND_SHIFT, A7
||      MV      means, A5
        MV      bands, A3
        ADDAW   A3, FX_M / 2, A3
tones:  SPLOOP  3
        LDW     .D1     *A4++, A16              ; the clusters on either side
        NOP     4
        SHR     .S2X    A16, 16, B17
        EXT     .S1     A16, 16, 16, A17
||      LDW     .D2     *+means[B17], B18
        LDW     .D1     *+A5[A17], A18
        LDW     .D2     *B5++, B19              ; their shares
        NOP     3
        PACKH2  .L2X    B18, A18, B20
||      PACK2   .S2X    B18, A18, B21
        DOTP2   .M2     B20, B19, B22
        DOTP2   .M2     B21, B19, B23
        NOP     2
        SADD    .L2     B22, B7, B24
        NOP
        SADD    .L2     B23, B7, B25
||      SSHVR   .M1X    B24, A7, A20
        NOP
        SSHVR   .M1X    B25, A7, A21
        NOP
        SPACK2  .S1     A20, A21, A22
        NOP     2
        SPKERNEL 8, 0
||      STW     .D1     A22, *A3++[FX_M]
        RETNOP  B3, 5
