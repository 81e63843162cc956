package io.tagseal.core.protobuf;

import static io.tagseal.core.TagsealException.Code.RECORD_MALFORMED;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.CodedOutputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;

/**
 * What follows the schema id in a Protobuf record: the way from the file to the message, as a count and that many
 * positions. {@code end} is where the body starts.
 */
record MessageIndexes(List<Integer> indexes, int end) {
  /** The file's first message, which is written as a count of zero. */
  private static final List<Integer> FIRST = List.of(0);

  static MessageIndexes read(byte[] record, int start) {
    if (start < record.length && record[start] == 0) return new MessageIndexes(FIRST, start + 1);
    CodedInputStream in = CodedInputStream.newInstance(record, start, record.length - start);
    try {
      int count = in.readSInt32();
      if (count < 0 || count > Tokens.MAX_NESTING) throw new IOException();
      var indexes = new ArrayList<Integer>();
      while (indexes.size() < count) indexes.add(in.readSInt32());
      return new MessageIndexes(indexes, start + in.getTotalBytesRead());
    } catch (IOException error) {
      throw RECORD_MALFORMED.error("The record has no valid Protobuf message indexes.");
    }
  }

  static byte[] bytesOf(List<Integer> indexes) {
    if (indexes.equals(FIRST)) return new byte[1];
    var bytes = new ByteArrayOutputStream();
    CodedOutputStream out = CodedOutputStream.newInstance(bytes);
    try {
      out.writeSInt32NoTag(indexes.size());
      for (int index : indexes) out.writeSInt32NoTag(index);
      out.flush();
    } catch (IOException impossible) {
      throw new UncheckedIOException(impossible);
    }
    return bytes.toByteArray();
  }
}
