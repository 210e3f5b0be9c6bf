/* Starts a program on QEMU's MPS2 board with a Cortex-M7, with its FPU switched on. */
#include <stdint.h>

extern void _start(void);
extern void _exit(int status);

static void reset(void)
{
    /* The coprocessor access register: full access to CP10 and CP11. */
    *(volatile uint32_t *)0xE000ED88U |= 0xFU << 20;
    __asm__ volatile("dsb\n\tisb");
    _start();
}

static void fault(void) { _exit(99); }

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000U, reset, fault, fault, fault, fault, fault,
};
