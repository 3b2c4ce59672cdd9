/* Whether the steps are those in assembly, and where these find the members of the float laws. */
#ifndef PIDRIG_ASSEMBLY_H
#define PIDRIG_ASSEMBLY_H

#if defined(__AVR_HAVE_MUL__) && !defined(PIDRIG_PORTABLE)
#define PIDRIG_IN_ASSEMBLY
#endif

/* Every float law starts with its limits, and its state with these. */
#define PIDRIG_LIMITS_LOW 0
#define PIDRIG_LIMITS_HIGH 4
#define PIDRIG_LAST_OUTPUT 0
#define PIDRIG_LAST_SETPOINT 4
#define PIDRIG_LAST_MEASUREMENT 8

/* Without its sign, the top byte of 2^33. */
#define PIDRIG_UNUSABLE_TOP 0x50

#define PIDRIG_TERMS_P 0
#define PIDRIG_TERMS_I 4
#define PIDRIG_TERMS_D 8

/* Fails to compile unless the member is there. */
#define PIDRIG_CHECK_OFFSET(offset, type, member)                                                  \
    typedef char offset##_is_right[offsetof(type, member) == (offset) ? 1 : -1]

#endif
