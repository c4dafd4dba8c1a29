# The paper's controller on a bare Cortex-M4F: the MPS2 AN386 board, which QEMU emulates.
cmake_minimum_required(VERSION 3.16)

set(CMAKE_TOOLCHAIN_FILE "${CMAKE_CURRENT_LIST_DIR}/cortex-m4f.cmake" CACHE FILEPATH "")
project(firmware C)

include(../../generated/tabuada/tabuada.cmake)

add_executable(firmware.elf main.c board.c)
target_compile_options(firmware.elf PRIVATE -Wall -Wextra -Werror)
target_link_options(firmware.elf PRIVATE -nostdlib -T "${CMAKE_CURRENT_LIST_DIR}/board.ld")
target_link_libraries(firmware.elf PRIVATE etmgen::tabuada gcc)
