// A PI loop in integers on an Arduino Uno: a temperature sensor on A0, and a heater on pin 11.
// First write heater.h and heater.c into this folder:
//
//     etmgen design heater.yaml -o .

#include <avr/sleep.h>

#include "heater.h"

static const int SENSOR_PIN = A0;
static const int HEATER_PIN = 11;

// The compiler works these out, so no floating point reaches the board.
static const int16_t SETPOINT[HEATER_NR] = {HEATER_SAMPLE_COUNTS_TEMPERATURE(45.0)};
static const float TIMER_HERTZ = F_CPU / 64;
static const uint16_t STEP_COUNTS = HEATER_STEP_SECONDS * TIMER_HERTZ + 0.5;
static const uint16_t DELAY_COUNTS = HEATER_DELAY_SECONDS * TIMER_HERTZ + 0.5;
static_assert(HEATER_STEP_SECONDS * F_CPU / 64 < 65535, "the step is too long for Timer 1");

static heater_t ctl;
static heater_status_t status = HEATER_HOLD;
static int16_t power[HEATER_NU];

// Every step. The converter's counts go in as they are.
ISR(TIMER1_COMPA_vect)
{
    const int16_t temperature[HEATER_NY] = {analogRead(SENSOR_PIN)};

    status = heater_step(&ctl, temperature, power);
}

// The spec's delay later, however long the step took.
ISR(TIMER1_COMPB_vect)
{
    if (status == HEATER_UPDATE) {
        analogWrite(HEATER_PIN, power[0]); // It is 0 once the sensor has failed for three ticks.
    }
}

void setup()
{
    heater_init(&ctl);
    heater_set_setpoint(&ctl, SETPOINT);

    // Timer 1 counts at TIMER_HERTZ, and starts again at every step.
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = 0;
    OCR1A = STEP_COUNTS - 1;
    OCR1B = DELAY_COUNTS - 1;
    TIMSK1 = bit(OCIE1A) | bit(OCIE1B);
    TCCR1B = bit(WGM12) | bit(CS11) | bit(CS10);
}

void loop()
{
    sleep_mode();
}
