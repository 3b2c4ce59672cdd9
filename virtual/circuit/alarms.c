/* One sorted list, behind a single timer of the engine. */
#include "alarms.h"

static alarm *first;
static bool ringing;

void alarm_cancel(alarm *self) {
    for (alarm **link = &first; *link; link = &(*link)->next) {
        if (*link == self) {
            *link = self->next;
            return;
        }
    }
}

void alarm_at(alarm *self, uint64_t cycle) {
    alarm_cancel(self);
    alarm **link = &first;
    while (*link && (*link)->at <= cycle) {
        link = &(*link)->next;
    }
    self->at = cycle;
    self->next = *link;
    *link = self;
    if (self == first && !ringing) {
        engine_wake_at(cycle);
    }
}

void alarm_after(alarm *self, uint64_t cycles) {
    alarm_at(self, engine_now() + cycles);
}

void alarms_cancel_all(void) {
    first = NULL;
}

void alarms_ring(void) {
    ringing = true;
    while (first && first->at <= engine_now()) {
        const alarm *const due = first;
        first = due->next;
        due->ring(due->owner);
    }
    ringing = false;
    if (first) {
        engine_wake_at(first->at);
    }
}
