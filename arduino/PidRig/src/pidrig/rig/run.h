/* The run under way, for the four files behind sampler.h. */
#ifndef PIDRIG_RUN_H
#define PIDRIG_RUN_H

#include "../board/board.h"
#include "sampler.h"
#include "telemetry.h"

#define CAN_OVERLAP PIDRIG_WITH_BUFFERS /* A small build has no such period. */
#define CAN_ROUND (CAN_OVERLAP && !PIDRIG_EXTENDED && pidrig_board_is_alone())

typedef struct {
    volatile uint8_t phase;
    volatile bool staged;
    bool change_is_due; /* The staged one is for the next sample. */
    uint8_t skipped;    /* periods since the last conversion that was kept */
    bool recorded, scaled_input, input_is_fresh, ten_bits;
    uint8_t trip;
    uint8_t flags; /* for the extras and the feedback */
    pidrig_program *spare;
    uint32_t staged_for;
    pidrig_sample sample; /* its n is the next sample's */
    uint32_t due, end;    /* end: the index after the last sample */
    bool ends;
#if CAN_OVERLAP
    bool overlaps;         /* A conversion may have to start before the last sample is done. */
    volatile bool repeats; /* That, and no new period is about to start. */
    bool has_new_period;   /* of the staged change */
    bool rounds;           /* The period is one for that, and the host will understand. */
    uint8_t next_flags;    /* for the conversion that is set */
    uint8_t steady;        /* the high byte of PIDRIG_STEADY, or 0 */
    uint32_t period;       /* in ticks. An interrupt could find controller.program half written. */
#endif
    uint32_t applied_at, tripped_at;
    float input;
#if PIDRIG_SENSOR_DRIVER
    uint8_t lapse;
#endif
} pidrig_run_state;

extern pidrig_run_state pidrig_run;
extern pidrig_controller pidrig_run_controller;
extern pidrig_program pidrig_run_programs[2];

/* Their names within those files. */
#define run pidrig_run
#define controller pidrig_run_controller
#define programs pidrig_run_programs

/* Make the run's settings ready for a step. It takes longer than a sample may. */
void pidrig_run_prepare(pidrig_program *program);

/* The rest are for a sample, or while samples are held. The first two need a staged change. */
void pidrig_run_look_at_change(void);
void pidrig_run_apply_change(void);
void pidrig_run_end(uint8_t phase);

/* This program is for the next sample. */
#if CAN_OVERLAP
void pidrig_run_note_period(const pidrig_program *program);
#else
#define pidrig_run_note_period(program)
#endif

#endif
