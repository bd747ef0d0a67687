// Samples 2 to 4 analog inputs on a timer and sends them in labsync's binary serial protocol.
// For the Uno and other ATmega328P boards. Wiring: docs/serial.md. Frames: docs/serial-protocol.md.
// The pins take 0 to 5 V only, so shift a bipolar signal first.

#include <avr/cpufunc.h>
#include <avr/sleep.h>

#ifndef __AVR_ATmega328P__
#error "This sketch drives the ATmega328P's timer and converter directly; choose an Uno or a classic Nano."
#endif

struct Input {
  const char *name;
  const char *unit;
  float atZeroVolts;  // The signal that puts 0 V on the pin.
  float atFiveVolts;  // The signal that puts the supply voltage on the pin.
};

// ---- Settings ----

constexpr uint32_t ROWS_PER_SECOND = 1000;
constexpr uint32_t BAUD = 115200;  // 500000 for more than about 4,000 samples a second in all.
constexpr Input INPUTS[] = {       // On A0, A1, A2 and A3, in this order.
  {"v1", "V", -5.0, 5.0},
  {"v2", "V", -5.0, 5.0},
  {"v3", "V", -5.0, 5.0},
};

// ---- Sampling ----

constexpr uint8_t CHANNELS = sizeof INPUTS / sizeof INPUTS[0];
constexpr uint8_t ROWS_PER_FRAME = 16;
constexpr uint8_t QUEUED_FRAMES = 4;
constexpr int32_t TOP_CODE = 1023;

// Conversions are evenly spaced, one to a slot, so each channel's lag is known from the timer alone.
constexpr uint32_t TICKS_PER_SECOND = F_CPU / 8;
constexpr uint32_t SLOTS_PER_SECOND = ROWS_PER_SECOND * CHANNELS;
constexpr uint32_t TICKS_PER_SLOT = (TICKS_PER_SECOND + SLOTS_PER_SECOND / 2) / SLOTS_PER_SECOND;
constexpr float SECONDS_PER_SLOT = float(TICKS_PER_SLOT) / TICKS_PER_SECOND;

// A conversion takes up to 14 converter clocks, and 16 leave room for a late interrupt. The slower
// clock is the more accurate one.
constexpr uint8_t CLOCK_BY_64 = _BV(ADPS2) | _BV(ADPS1);
constexpr uint8_t CLOCK_BY_128 = CLOCK_BY_64 | _BV(ADPS0);
constexpr uint32_t CYCLES_PER_SLOT = 8 * TICKS_PER_SLOT;
constexpr uint8_t CONVERTER_CLOCK = CYCLES_PER_SLOT >= 16 * 128 ? CLOCK_BY_128 : CLOCK_BY_64;

struct Frame {
  uint32_t firstRow;
  uint16_t codes[ROWS_PER_FRAME * CHANNELS];
};

constexpr uint8_t ENVELOPE_BYTES = 10;
constexpr uint32_t BITS_PER_SECOND = 10 * (sizeof(Frame) + ENVELOPE_BYTES) * ROWS_PER_SECOND / ROWS_PER_FRAME;

static_assert(CHANNELS >= 2 && CHANNELS <= 4, "List 2 to 4 INPUTS.");
static_assert(ROWS_PER_SECOND >= 20, "Raise ROWS_PER_SECOND to 20 or more.");
static_assert(CYCLES_PER_SLOT >= 16 * 64, "The converter cannot keep up: lower ROWS_PER_SECOND.");
static_assert(BITS_PER_SECOND <= BAUD / 10 * 9, "The line cannot keep up: raise BAUD or lower ROWS_PER_SECOND.");

// The interrupt fills queue[filling], and loop() sends the frames from `sending` up to that one.
Frame queue[QUEUED_FRAMES];
volatile uint8_t filling = 0;
volatile uint8_t sending = 0;

void keep(uint16_t code) {
  static uint32_t firstRow = 0;
  static uint8_t kept = 0;
  Frame &frame = queue[filling];
  frame.codes[kept] = code;
  if (++kept < ROWS_PER_FRAME * CHANNELS) return;
  kept = 0;
  frame.firstRow = firstRow;
  firstRow += ROWS_PER_FRAME;
  // With the queue full this frame is overwritten, and the counter tells the host so.
  const uint8_t next = (filling + 1) % QUEUED_FRAMES;
  if (next != sending) filling = next;
}

ISR(TIMER1_COMPA_vect) {
  static uint8_t channel = 0;
  static bool started = false;
  const uint16_t previous = ADC;
  ADMUX = _BV(REFS0) | channel;
  ADCSRA |= _BV(ADSC);
  if (++channel == CHANNELS) channel = 0;
  if (started) keep(previous);
  started = true;
}

// ---- Sending ----

uint32_t crcOfNibble[16];
uint32_t crc;

void tabulateCrc() {
  for (uint8_t nibble = 0; nibble < 16; nibble++) {
    uint32_t value = nibble;
    for (uint8_t shift = 0; shift < 4; shift++) value = (value >> 1) ^ (value & 1 ? 0xEDB88320 : 0);
    crcOfNibble[nibble] = value;
  }
}

// The AVR is little-endian and pads nothing, so values go out as they lie in memory.
void put(const void *data, uint16_t size) {
  const uint8_t *bytes = static_cast<const uint8_t *>(data);
  for (uint16_t i = 0; i < size; i++) {
    Serial.write(bytes[i]);
    crc ^= bytes[i];
    crc = (crc >> 4) ^ crcOfNibble[crc & 15];
    crc = (crc >> 4) ^ crcOfNibble[crc & 15];
  }
}

void putText(const char *text) {
  put(text, strlen(text) + 1);
}

void beginFrame(uint8_t kind, uint16_t payloadBytes) {
  const uint8_t start[] = {0xA5, 0x5A, 1, kind};
  crc = 0xFFFFFFFF;
  put(start, sizeof start);
  put(&payloadBytes, sizeof payloadBytes);
}

void endFrame() {
  const uint32_t check = ~crc;
  put(&check, sizeof check);
}

void sendHandshake() {
  constexpr uint8_t FORMAT_U16 = 2;
  const char name[] = "labsync_daq on ATmega328P";
  const struct {
    float rate;
    uint8_t channels, format;
  } board = {1 / (SECONDS_PER_SLOT * CHANNELS), CHANNELS, FORMAT_U16};
  struct Scaling {
    float scale, offset, lag;
    int32_t lowRail, highRail;
  };

  uint16_t size = sizeof board + sizeof name;
  for (const Input &input : INPUTS) size += sizeof(Scaling) + strlen(input.name) + strlen(input.unit) + 2;
  beginFrame('H', size);
  put(&board, sizeof board);
  putText(name);
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    const Input &input = INPUTS[channel];
    const float scale = (input.atFiveVolts - input.atZeroVolts) / (TOP_CODE + 1);
    const Scaling scaling = {scale, input.atZeroVolts, channel * SECONDS_PER_SLOT, 0, TOP_CODE};
    put(&scaling, sizeof scaling);
    putText(input.name);
    putText(input.unit);
  }
  endFrame();
}

void setup() {
  Serial.begin(BAUD);
  tabulateCrc();
  sendHandshake();

  TIMSK0 = 0;                 // The interrupt behind millis() would delay conversions.
  DIDR0 = _BV(CHANNELS) - 1;  // Digital input buffers off on the analog pins.
  ADMUX = _BV(REFS0);
  ADCSRA = _BV(ADEN) | _BV(ADSC) | CONVERTER_CLOCK;
  loop_until_bit_is_clear(ADCSRA, ADSC);  // The first conversion is longer than a slot may be.

  TCCR1B = 0;  // The Arduino core leaves timer 1 running for analogWrite().
  TCCR1A = 0;
  TCNT1 = 0;
  OCR1A = TICKS_PER_SLOT - 1;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
  TCCR1B = _BV(WGM12) | _BV(CS11);  // Restart at OCR1A; a tick every 8 cycles.
  set_sleep_mode(SLEEP_MODE_IDLE);
}

void loop() {
  static uint32_t rowOfHandshake = 0;
  if (sending == filling) {
    sleep_mode();  // Until the next interrupt.
    return;
  }
  _MemoryBarrier();  // The frame is ours only between the two barriers.
  const Frame &frame = queue[sending];
  if (frame.firstRow - rowOfHandshake >= ROWS_PER_SECOND) {
    rowOfHandshake = frame.firstRow;
    sendHandshake();
  }
  beginFrame('D', sizeof frame);
  put(&frame, sizeof frame);
  endFrame();
  _MemoryBarrier();
  sending = (sending + 1) % QUEUED_FRAMES;
}
