# The TelosB image. docs/internals/firmware.md has the details.
#
#   make            build it and update telosb.ihex, telosb.elf and telosb.json, which are committed
#   make check      build it afresh and compare it with those three
#   make toolchain  only get the tools (both of the above do)
#   make clean

BUILD  := build
PYTHON := python3
# Any working nesc1 will do, with NESC_LIB naming the folder of its nesc_nx.h.
NESC1    ?= $(BUILD)/nescc/usr/lib/i386-linux-gnu/ncc/nesc1
NESC_LIB ?= $(dir $(NESC1))

MCU_INCLUDE := /usr/msp430/include
MCU_SYMBOLS := /usr/msp430/lib/ldscripts/msp430f1611/periph.x
RUNTIME     := telosb/runtime
MANIFEST    := $(PYTHON) toolchain/manifest.py
SOURCES     := $(shell $(MANIFEST) sources)
COMPILE     := $(PYTHON) toolchain/msp430_cc.py -Werror -I$(RUNTIME)/include

CORE_ENTRIES := mote_boot,mote_on_alarm,mote_on_serial,mote_on_frame,mote_on_radio_done
COMPONENTS   := telosb $(addprefix telosb/,interfaces system board msp430 cc2420)
ASSEMBLED    := $(patsubst $(RUNTIME)/%.S,$(BUILD)/%.o,$(sort $(wildcard $(RUNTIME)/*.S)))

.PHONY: all check toolchain clean
.DELETE_ON_ERROR:

all: $(BUILD)/telosb.json
	cp $(BUILD)/telosb.ihex $(BUILD)/telosb.json .
	cp $(BUILD)/shipped.elf telosb.elf

check:
	rm -f $(BUILD)/*.o $(BUILD)/telosb.* $(BUILD)/shipped.elf
	$(MAKE) $(BUILD)/telosb.json
	@diff telosb.json $(BUILD)/telosb.json && cmp telosb.ihex $(BUILD)/telosb.ihex && \
	  cmp telosb.elf $(BUILD)/shipped.elf || \
	  { echo "The committed image is not what the sources build: run make -C firmware."; exit 1; }
	@echo "The committed image is what the sources build."

toolchain:
	@toolchain/install.sh $(NESC1) $(BUILD)

clean:
	rm -rf $(BUILD)

# The build number covers every source, so any change makes this again.
$(BUILD)/telosb.c: $(SOURCES) | toolchain
	$(NESC1) -fnesc-gcc=toolchain/preprocess.sh -fnesc-target=msp430 -fnesc-separator=__ \
	  -Wall -Wnesc-all -Werror -Wnesc-error '-D__has_include_next(x)=0' '-D__has_feature(x)=0' \
	  -DBUILD_ID=$(shell $(MANIFEST) build)UL -fnesc-include=prelude \
	  $(addprefix -I,$(COMPONENTS) core $(RUNTIME)/include $(NESC_LIB) $(MCU_INCLUDE)) \
	  -fnesc-scheduler=SchedulerC,SchedulerC.TaskBasic,TaskBasic,TaskBasic,runTask,postTask \
	  telosb/TestbedAppC.nc -o $@

# nesC writes out its network types whether or not they are used. The core is built for size; -Oz
# would make the drivers' interrupt handlers slow enough to delay the radio.
$(BUILD)/telosb.o: $(BUILD)/telosb.c
	$(COMPILE) -Os -Wall -Wno-unused-function -fgnu89-inline $< -o $@

$(BUILD)/core.o: $(SOURCES) | toolchain
	$(COMPILE) -std=c99 -Wall -Wextra --export $(CORE_ENTRIES) $(filter core/%.c,$^) -o $@

$(BUILD)/%.o: $(RUNTIME)/%.S $(SOURCES) | toolchain
	clang-14 --target=msp430 -Werror -c $< -o $@

$(BUILD)/telosb.elf: $(ASSEMBLED) $(BUILD)/telosb.o $(BUILD)/core.o
	ld.lld-14 -n --gc-sections --fatal-warnings -T $(RUNTIME)/telosb.ld $^ $(MCU_SYMBOLS) -o $@

# Line feeds only, so that no checkout changes the file.
$(BUILD)/telosb.ihex: $(BUILD)/telosb.elf
	llvm-objcopy-14 -O ihex $< - | tr -d '\r' > $@

# Without the tools' versions and the names of their input files.
$(BUILD)/shipped.elf: $(BUILD)/telosb.elf
	llvm-objcopy-14 --strip-debug --remove-section=.comment $< $@
	chmod a-x $@

$(BUILD)/telosb.json: $(BUILD)/shipped.elf $(BUILD)/telosb.ihex
	$(MANIFEST) write $^ $@
