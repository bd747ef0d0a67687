// An Uno in simavr: board FIRMWARE.elf PINS RATE
// PINS holds rows of four float32 voltages for A0 to A3, RATE rows a second. Each pin is read at the
// simulated instant at which the firmware starts a conversion. The UART goes to standard output, and
// the board stops when the rows run out.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { PINS = 4, CLOCK_HZ = 16000000, SUPPLY_MV = 5000 };

static avr_t *avr;
static FILE *uart;
static float (*volts)[PINS];
static long rows;
static double rows_per_cycle;

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
  avr_adc_mux_t mux = {0};
  memcpy(&mux, &value, sizeof value);
  const double now = avr->cycle * rows_per_cycle;
  const long row = (long)now;
  if (mux.src >= PINS || row + 1 >= rows) return;
  const double before = volts[row][mux.src], after = volts[row + 1][mux.src];
  long code = 1000 * (before + (now - row) * (after - before)) * 1024 / SUPPLY_MV + 0.5;
  code = code < 0 ? 0 : code > 1023 ? 1023 : code;
  // The data sheet's converter scales by 1024, and simavr's by 1023, rounding down: a code too low.
  const uint32_t millivolts = (code * SUPPLY_MV + 1022) / 1023;
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + mux.src), millivolts);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) { fputc(value, uart); }

static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static int load_pins(const char *path) {
  FILE *file = fopen(path, "rb");
  if (!file || fseek(file, 0, SEEK_END)) return 0;
  rows = ftell(file) / sizeof *volts;
  rewind(file);
  volts = malloc(rows * sizeof *volts);
  return volts && (long)fread(volts, sizeof *volts, rows, file) == rows && !fclose(file);
}

int main(int argc, char **argv) {
  // simavr prints its own messages on standard output.
  uart = fdopen(dup(STDOUT_FILENO), "wb");
  dup2(STDERR_FILENO, STDOUT_FILENO);

  elf_firmware_t firmware = {0};
  if (argc != 4 || elf_read_firmware(argv[1], &firmware) || !load_pins(argv[2])) {
    fputs("usage: board FIRMWARE.elf PINS RATE\n", stderr);
    return 2;
  }
  rows_per_cycle = atof(argv[3]) / CLOCK_HZ;
  firmware.frequency = CLOCK_HZ;
  firmware.vcc = firmware.avcc = SUPPLY_MV;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->sleep = skip_sleep;

  uint32_t no_echo_or_pacing = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_or_pacing);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);

  while (avr->cycle * rows_per_cycle < rows - 1) {
    const int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) return 1;
  }
  return fclose(uart) != 0;
}
