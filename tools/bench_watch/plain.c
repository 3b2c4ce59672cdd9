/* libsimavr as it comes, with nothing attached: plain HEX SECONDS */
#include <stdlib.h>

#include <sim_avr.h>
#include <sim_hex.h>

int main(int count, char **arguments) {
    uint32_t size = 0, start = 0;
    uint8_t *const code = count == 3 ? read_ihex_file(arguments[1], &size, &start) : NULL;
    avr_t *const avr = avr_make_mcu_by_name("atmega328p");
    if (!code || !avr) {
        return 1;
    }
    avr_init(avr);
    avr->frequency = 16000000;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr_loadcode(avr, code, size, start);
    const avr_cycle_count_t end = (avr_cycle_count_t)(atof(arguments[2]) * avr->frequency);
    while (avr->cycle < end) {
        if (avr_run(avr) != cpu_Running) {
            return 1;
        }
    }
    return 0;
}
