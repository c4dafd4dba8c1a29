"""Which names can be a C prefix and a file stem."""

import re

from etmgen.errors import InputError
from etmgen.text import excerpt

# C99 tells 63 characters of a macro name apart; the suffixes take the rest.
MAX_LENGTH = 48

YAML_WORDS = "false no null off on true yes"

_RESERVED = {
    "is a C or C++ keyword": """
        alignas alignof and asm auto bool break case catch char class const constexpr continue
        default delete do double else enum explicit export extern false float for friend goto if
        inline int long mutable namespace new noexcept not nullptr operator or private protected
        public register restrict return short signed sizeof static struct switch template this
        throw true try typedef typeid typename typeof union unsigned using virtual void volatile
        while xor""",
    "would hide a standard header of the same name": """
        assert complex ctype errno features fenv inttypes limits locale math setjmp signal stdarg
        stdbool stddef stdint stdio stdlib string strings tgmath threads time unistd wchar""",
    "would clash with a standard type once `_t` is added": """
        clock dev div fpos gid id ino int8 int16 int32 int64 intmax intptr key ldiv mode off pid
        pthread ptrdiff size ssize timer uid uint uint8 uint16 uint32 uint64 uintmax uintptr wint
        """,
    "cannot be a file name on Windows": "aux com1 com2 com3 com4 con lpt1 lpt2 lpt3 nul prn",
    "means true, false or nothing to other YAML readers": YAML_WORDS,
}

# These compile alone, but not beside a header that defines NAME_t or NAME_init too.
_TAKEN_PREFIXES = {
    "the C library (glibc, newlib, picolibc or avr-libc)": """
        active_reg atomic blkcnt blkcnt64 blksize caddr cc char8 char16 char32 clockid cnd
        comparison_fn cpu_set daddr error femode fexcept fpos64 fpregset fsblkcnt fsfilcnt fsid glob
        glob64 greg gregset imaxdiv in_addr in_port ino64 int_farptr lldiv loff max_align mbstate
        mcontext mtx nfds nlink off64 pthread_attr pthread_barrier pthread_cond pthread_key
        pthread_mutex pthread_once pthread_rwlock pthread_spin quad re_dfa reg_errcode reg_syntax
        regex regmatch regoff res s_reg sa_family sbintime sem sig sig_atomic sigevent sighandler
        siginfo sigset sigval socklen speed stack suseconds tcflag thrd thrd_start tss tss_dtor
        u_int8 u_int16 u_int32 u_int64 u_quad u_register ucontext uint_farptr useconds wctrans
        wctype""",
    "Arduino's core or its Servo library": "rx_buffer_index servo tx_buffer_index",
    "CMSIS": "float16 float32 float64 q7 q15 q31 q63",
    "FreeRTOS": "BaseType List ListItem Queue StackType TaskHandle TickType Timer",
    "Zephyr": "atomic device k_mutex k_queue k_sem k_timer k_work log ring_buf shell",
    "ESP-IDF": "adc_channel adc_unit esp_err esp_timer esp_wifi gpio_num ledc_timer nvs_flash",
    "the Pico SDK": """
        absolute_time adc alarm_pool clocks critical_section datetime gpio i2c mutex pll pwm queue
        repeating_timer rtc runtime sem semaphore spi spin_lock uart xosc""",
    "lwIP": "err lwip mem netif sys tcp udp",
}
# In lower case, since Windows and macOS ignore the case of a file's name.
_TAKEN_HEADERS = {
    "the C library": """
        alloca dirent endian fcntl glob ieeefp malloc memory newlib picolibc poll regex sched
        semaphore stdalign stdatomic stdnoreturn syslimits termios uchar wctype""",
    "Arduino's core or a library that comes with it": """
        arduino binary client eeprom hardwareserial hid ipaddress pins_arduino print printable
        server servo softwareserial spi stepper stream udp usbapi wcharacter wire wstring""",
    "CMSIS": "arm_math cmsis_compiler cmsis_gcc cmsis_os cmsis_os2",
    "FreeRTOS": """
        croutine event_groups freertos list message_buffer portable portmacro projdefs queue semphr
        stream_buffer task timers""",
    "ESP-IDF": "esp_err esp_log esp_system esp_timer nvs nvs_flash sdkconfig",
    "the Pico SDK": "pico",
    "a project from STM32CubeMX": "adc can dac dma gpio i2c main rtc spi tim usart",
}


def name_notes(name: str) -> tuple[str, ...]:
    """A warning if the generated names are known to clash with other code."""
    clashes = [
        f"{owner} also defines {name}_t or {name}_init"
        for owner, words in _TAKEN_PREFIXES.items()
        if name in words.split()
    ] + [
        f"{name}.h can hide a header of {owner}"
        for owner, words in _TAKEN_HEADERS.items()
        if name.lower() in words.split()
    ]
    if not clashes:
        return ()
    return (
        f"The C may not compile beside other code: {'; '.join(clashes)}. "
        f"If you use that, change `name`, for example to {name}_loop.",
    )


def check_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError.at(
            "",
            f"{excerpt(str(name))} is not a C identifier that starts with a letter",
            "use ASCII letters, digits and underscores, such as motor_1",
        )
    if len(name) > MAX_LENGTH:
        raise InputError.at("", f"longer than {MAX_LENGTH} characters", "shorten it")
    for reason, words in _RESERVED.items():
        if name.lower() in words.split():
            raise InputError.at("", f"`{name}` {reason}", f"rename it, for example {name}_loop")
    return name
