/** USART1 at 115200 baud, 8N1. The handlers are short: a byte comes every 364 cycles. */
module Msp430UartC {
  provides interface UartControl;
  provides interface SerialStream;
}
implementation {
  enum {
    RING_SIZE = 256,   /* so that a byte index wraps by itself */
    CHUNK_SIZE = 32    /* bytes a task, so that the radio's tasks get their turn */
  };

  /* Each ring has one writer and one reader, which meet only at the indices. */
  norace uint8_t m_in[RING_SIZE], m_out[RING_SIZE];
  uint8_t m_inHead, m_inTail, m_outHead, m_outTail;
  bool m_sending;

  /* The bits that take one more cycle, spread evenly. At 2^22 Hz: 3 of 8, which is 0x4a. */
  uint8_t modulation(uint8_t eighths) {
    uint8_t bits = 0, bit, owed = 4;
    for (bit = 1; bit; bit <<= 1) {
      owed = owed % 8 + eighths;
      if (owed >= 8) bits |= bit;
    }
    return bits;
  }

  command void UartControl.restart(uint16_t cyclesPerByte, bool connected) {
    uint8_t longBits = modulation(cyclesPerByte % 8);
    atomic {
      m_sending = FALSE;
      m_outHead = m_outTail;
      U1CTL = SWRST | CHAR; /* which also disables both interrupts */
      U1TCTL = SSEL1;
      U1RCTL = connected ? URXEIE : 0; /* only reading a bad byte clears its error flags */
      U1BR0 = cyclesPerByte / 8;
      U1BR1 = 0;
      U1MCTL = longBits;
      ME2 |= UTXE1 | URXE1;
      U1CTL = CHAR;
      IFG2 &= ~(UTXIFG1 | URXIFG1);
      IE2 |= UTXIE1 | URXIE1;
    }
  }

  /* Inlined, because a handler that calls anything must first save five more registers. */
  inline void sendNext() __attribute__((always_inline)) {
    if (m_outHead == m_outTail) m_sending = FALSE;
    else U1TXBUF = m_out[m_outHead++];
  }

  command void SerialStream.write(const uint8_t *bytes, uint8_t length) {
    uint8_t tail, queued;
    atomic {
      tail = m_outTail;
      queued = tail - m_outHead;
    }
    if (queued + length >= RING_SIZE) return;
    while (length--) m_out[tail++] = *bytes++;
    atomic {
      m_outTail = tail;
      if (!m_sending) {
        m_sending = TRUE;
        sendNext();
      }
    }
  }

  task void deliver() {
    uint8_t head, count;
    atomic {
      head = m_inHead;
      count = m_inTail - head;
    }
    if (!count) return;
    if (count > CHUNK_SIZE) count = CHUNK_SIZE;
    if (count > RING_SIZE - head) count = RING_SIZE - head;
    signal SerialStream.received(m_in + head, count);
    atomic m_inHead = head + count;
    post deliver();
  }

  void isr_uart1_tx(void) @C() @atomic_hwevent() __attribute__((interrupt(2))) { sendNext(); }

  /* A byte that finds the ring full is lost; its frame fails the CRC and the host repeats it. */
  void isr_uart1_rx(void) @C() @atomic_hwevent() __attribute__((interrupt(3))) {
    m_in[m_inTail] = U1RXBUF;
    if (m_inTail == m_inHead) post deliver();
    if ((uint8_t)(m_inTail + 1) != m_inHead) m_inTail++;
  }
}
