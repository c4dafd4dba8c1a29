/* The little that main.c needs of the board. Text and the exit status go to the debugger. */

#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Calls timer_interrupt at this period from now on. */
void board_start_timer(float seconds);
void board_stop_timer(void);
void board_sleep_until_interrupt(void);
void board_print(const char *text);
void board_print_number(uint32_t number);

/* The application provides these two. What main returns is the exit status. */
void timer_interrupt(void);
int main(void);

#endif
