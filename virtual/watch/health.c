/* How close the stack comes to the data, accesses beyond the RAM, and resets. */
#include "../circuit/records.h"
#include "watch.h"

/* A sketch in a loop of resets could have thousands a second. */
#define MOST_RESETS 100

typedef struct {
    double values[3 + MAX_CALLS + 1];
    size_t count;
    uint64_t cycle;
} event;

static cell heap_end;
static uint16_t data_end;
static event tightest, first_wild;
static int resets;

/* Two numbers, and then where the program is. */
static event happening(int kind, double first, double second) {
    uint32_t places[MAX_CALLS + 1];
    event result = {{kind, first, second}, 3 + engine_calls(places), engine_now()};
    for (size_t i = 3; i < result.count; i++) {
        result.values[i] = places[i - 3];
    }
    return result;
}

static void send(const event *what) {
    if (what->count) {
        channel_record(what->cycle, what->values, what->count);
    }
}

/* The stack pointer is at the first free byte. Once the data is hit, the heap's end may be too. */
void health_on_stack(uint16_t pointer) {
    const double heap = cell_value(&heap_end);
    const double end = heap > data_end ? heap : data_end, room = pointer + 1 - end;
    if (data_end && (!tightest.count || (room < tightest.values[1] && tightest.values[1] >= 0))) {
        tightest = happening(RECORD_STACK, room, end - data_end);
    }
}

static void on_heap(cell *unused) {
    (void)unused;
    engine_forget_stack();
}

void health_on_wild_access(void) {
    if (!first_wild.count) {
        first_wild = happening(RECORD_WILD, 0, 0);
        first_wild.values[3] -= 2; /* The program has gone on to the next instruction. */
    }
}

void health_on_reset(reset_cause cause) {
    if (++resets <= MOST_RESETS) {
        const event reset = happening(RECORD_RESET, cause, 0);
        send(&reset);
    }
}

void health_start(const order *given) {
    data_end = (uint16_t)order_int(given, "data_end");
    heap_end.on_store = on_heap;
    cell_watch_key(&heap_end, given, "heap_end");
}

void health_report(void) {
    const event place = happening(RECORD_PLACE, 0, 0);
    send(&place);
    send(&tightest);
    send(&first_wild);
}
