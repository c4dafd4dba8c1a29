#include "board.h"

#define CLOCK_HERTZ 25000000.0f

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xE000E010u)
#define SYSTICK_RELOAD REGISTER(0xE000E014u)
#define SYSTICK_VALUE REGISTER(0xE000E018u)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88u)

/* Arm semihosting. */
enum { WRITE_TEXT = 0x04, EXIT = 0x18, EXITED_WELL = 0x20026, EXITED_BADLY = 0x20023 };

extern uint32_t data_in_flash[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

static void ask_debugger(uint32_t request, uintptr_t argument)
{
    register uint32_t r0 __asm__("r0") = request;
    register uintptr_t r1 __asm__("r1") = argument;

    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void board_print(const char *text) { ask_debugger(WRITE_TEXT, (uintptr_t)text); }

void board_print_number(uint32_t number)
{
    const char digit[2] = {(char)('0' + number % 10), '\0'};

    if (number >= 10) {
        board_print_number(number / 10);
    }
    board_print(digit);
}

void board_start_timer(float seconds)
{
    SYSTICK_RELOAD = (uint32_t)(seconds * CLOCK_HERTZ + 0.5f) - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7; /* counting, with an interrupt, on the processor's clock */
}

void board_stop_timer(void) { SYSTICK_CONTROL = 0; }

void board_sleep_until_interrupt(void) { __asm__ volatile("wfi" ::: "memory"); }

static void fault_handler(void) { ask_debugger(EXIT, EXITED_BADLY); }

void reset_handler(void)
{
    const uint32_t *from = data_in_flash;

    COPROCESSOR_ACCESS |= 0xFu << 20; /* switches the floating-point unit on */
    __asm__ volatile("dsb; isb" ::: "memory");
    for (volatile uint32_t *to = data_start; to < data_end; to++) {
        *to = *from++;
    }
    for (volatile uint32_t *to = bss_start; to < bss_end; to++) {
        *to = 0;
    }
    ask_debugger(EXIT, main() == 0 ? EXITED_WELL : EXITED_BADLY);
}

__attribute__((section(".vectors"), used)) static const uintptr_t vectors[16] = {
    [0] = (uintptr_t)stack_top,
    [1] = (uintptr_t)reset_handler,
    [3] = (uintptr_t)fault_handler,
    [15] = (uintptr_t)timer_interrupt,
};
