import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.util.ArrayDeque;
import se.sics.mspsim.core.MSP430;
import se.sics.mspsim.core.Memory.AccessMode;
import se.sics.mspsim.core.USART;

/** A mote's UART at 115200 baud, reached through the test's commands or a loopback socket. */
final class SerialLine {
  private static final double BYTE_SECONDS = 10.0 / 115200;
  private static final int FLAG = 0x7e, U1MCTL = 0x7b, U1BR0 = 0x7c;
  private static final double RATE_TOLERANCE = 0.03;

  /** Bytes that a real UART would have lost: by overrun, or for want of its clock. */
  int losses;
  /** As in MSPSim itself: bytes arrive whatever the pin and the clock do. */
  boolean alwaysReceives;

  private final MSP430 cpu;
  private final USART uart;
  private final ArrayDeque<Byte> toMote = new ArrayDeque<>();
  private final ByteArrayOutputStream fromMote = new ByteArrayOutputStream();
  private double nextByteAt;
  private boolean frameEnded;
  private ServerSocketChannel server;
  private SocketChannel client;

  SerialLine(MSP430 cpu) {
    this.cpu = cpu;
    uart = cpu.getIOUnit(USART.class, "USART1");
    uart.addUSARTListener((source, data) -> {
      frameEnded |= data == FLAG && fromMote.size() > 0;
      fromMote.write(garbled(data));
    });
  }

  void send(byte[] bytes, double now) {
    if (toMote.isEmpty()) nextByteAt = now + BYTE_SECONDS;
    for (byte each : bytes) toMote.add(each);
  }

  double nextByteDue() {
    return toMote.isEmpty() ? Double.POSITIVE_INFINITY : nextByteAt;
  }

  void deliverByte(boolean reachesReceiver) {
    byte next = toMote.remove();
    nextByteAt += BYTE_SECONDS;
    boolean deaf = !alwaysReceives && (!reachesReceiver || cpu.getMode() == MSP430.MODE_LPM3);
    if (deaf || !uart.isReceiveFlagCleared()) losses++;
    if (!deaf) uart.byteReceived(garbled(next & 0xff));
  }

  /** At a wrong rate the last bit is the first to be misread. */
  private int garbled(int data) {
    double cyclesPerBit = register(U1BR0) + Integer.bitCount(register(U1MCTL)) / 8.0;
    double error = cpu.getDCOFrequency() / cyclesPerBit / 115200 - 1;
    return Math.abs(error) > RATE_TOLERANCE ? data ^ 0x80 : data;
  }

  private int register(int address) {
    return cpu.getMemory().get(address, AccessMode.BYTE);
  }

  boolean hasFrame() {
    return frameEnded;
  }

  byte[] take() {
    byte[] bytes = fromMote.toByteArray();
    fromMote.reset();
    frameEnded = false;
    return bytes;
  }

  /** Returns the TCP port. */
  int listen() throws IOException {
    server = ServerSocketChannel.open();
    server.bind(new InetSocketAddress(InetAddress.getByName("127.0.0.1"), 0));
    server.configureBlocking(false);
    return server.socket().getLocalPort();
  }

  /** Gives the client `bytes`, and the mote what the client has sent. */
  void exchange(byte[] bytes, double now) throws IOException {
    ByteBuffer output = ByteBuffer.wrap(bytes);
    if (client == null && (client = server.accept()) != null) {
      client.configureBlocking(false);
      client.socket().setTcpNoDelay(true);
    }
    if (client != null && !exchangeWithClient(output, now)) {
      client.close();
      client = null;
    }
  }

  private boolean exchangeWithClient(ByteBuffer output, double now) {
    ByteBuffer input = ByteBuffer.allocate(256);
    try {
      if (output.hasRemaining()) client.write(output);
      if (client.read(input) < 0) return false;
    } catch (IOException closed) {
      return false;
    }
    byte[] bytes = new byte[input.flip().remaining()];
    input.get(bytes);
    send(bytes, now);
    return true;
  }
}
