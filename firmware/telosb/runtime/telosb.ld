/* The MSP430F1611: 10 KiB of RAM and 48 KiB of flash, the vectors at its top. */
MEMORY {
  ram     (rw) : ORIGIN = 0x1100, LENGTH = 0x2800
  flash   (rx) : ORIGIN = 0x4000, LENGTH = 0xbfe0
  vectors (r)  : ORIGIN = 0xffe0, LENGTH = 0x20
}

ENTRY(reset)

SECTIONS {
  .text : { *(.text .text.*) *(.rodata .rodata.*) . = ALIGN(2); } > flash
  .data : ALIGN(2) { *(.data .data.*) . = ALIGN(2); } > ram AT> flash
  .bss (NOLOAD) : ALIGN(2) { *(.bss .bss.* COMMON) . = ALIGN(2); } > ram AT> ram
  .vectors : { KEEP(*(.vectors)) } > vectors
  /DISCARD/ : { *(__interrupt_vector_*) } /* start.S has the table */
}

__data_start = ADDR(.data);
__data_load = LOADADDR(.data);
__data_size = SIZEOF(.data);
__bss_start = ADDR(.bss);
__bss_size = SIZEOF(.bss);
__stack_top = ORIGIN(ram) + LENGTH(ram);

/* The names by which MSPSim finds the free RAM. */
_end = __bss_start + __bss_size;
__stack = __stack_top;
