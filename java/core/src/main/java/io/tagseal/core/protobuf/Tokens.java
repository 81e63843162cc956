package io.tagseal.core.protobuf;

import static io.tagseal.core.TagsealException.Code.SCHEMA_INVALID;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.TagsealException;
import java.io.ByteArrayOutputStream;
import java.math.BigInteger;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A cursor over the tokens of one .proto text. */
final class Tokens {
  static final int MAX_NESTING = 100;

  private static final Pattern GAP = Pattern.compile("(?s)[\\s\\p{Z}\\uFEFF]+|//[^\\r\\n]*|/\\*.*?\\*/");
  private static final Pattern TOKEN = Pattern.compile("(?s)[A-Za-z_]\\w*|\\.?\\d(?:[eE][+-]\\d|[\\w.])*+|.");
  private static final Pattern NAME = Pattern.compile("[A-Za-z_]");
  private static final Pattern NUMBER = Pattern.compile("\\.?\\d");
  private static final Pattern INTEGER = Pattern.compile("0[xX](\\p{XDigit}{1,32})|(0[0-7]{0,32})|[1-9]\\d{0,32}");
  private static final Pattern ESCAPE = Pattern.compile(
      "(?s)\\\\(?:([0-7]{1,3})|[xX](\\p{XDigit}{1,2})|(u\\p{XDigit}{4}|U00(?:0\\p{XDigit}|10)\\p{XDigit}{4})|(.))");
  private static final String CONTROL_LETTERS = "abfnrtv";
  private static final String CONTROLS = "\007\b\f\n\r\t\013";
  private static final int LONGEST_QUOTED = 40;

  private final String text;
  private final String path;
  private String current = "";
  private int start;

  /** {@code path} is what the file is imported as, or null. */
  Tokens(String text, String path) {
    this.text = text;
    this.path = path;
    next();
  }

  static TagsealException invalid(String why) {
    return SCHEMA_INVALID.error("The Protobuf schema is invalid: " + why + ".");
  }

  /** The token that comes next: empty at the end of the text. */
  String current() {
    return current;
  }

  boolean is(String token) {
    return current.equals(token);
  }

  boolean isString() {
    return current.startsWith("\"") || current.startsWith("'");
  }

  boolean isName() {
    return NAME.matcher(current).lookingAt();
  }

  boolean isNumber() {
    return NUMBER.matcher(current).lookingAt();
  }

  /** Gives the current token, and moves on. */
  String next() {
    String taken = current;
    start += taken.length();
    Matcher gap = GAP.matcher(text);
    while (gap.region(start, text.length()).lookingAt()) start = gap.end();
    if (text.startsWith("/*", start)) throw error("a comment is never closed");
    Matcher token = TOKEN.matcher(text).region(start, text.length());
    current = token.lookingAt() ? token.group() : "";
    if (isString()) current = text.substring(start, closingQuote() + 1);
    return taken;
  }

  /** Looks {@code count} tokens ahead without moving. */
  String peek(int count) {
    String token = current;
    int at = start;
    for (int i = 0; i < count; i++) next();
    String found = current;
    current = token;
    start = at;
    return found;
  }

  boolean skip(String token) {
    boolean isThere = is(token);
    if (isThere) next();
    return isThere;
  }

  void expect(String token) {
    if (!skip(token)) throw unexpected("'" + token + "'");
  }

  String name() {
    if (!isName()) throw unexpected("a name");
    return next();
  }

  /** A name with dots, perhaps a leading one. */
  String fullName() {
    var name = new StringBuilder(skip(".") ? "." : "").append(name());
    for (int count = 1; skip("."); count++) {
      if (count >= MAX_NESTING) throw error("a name has more than " + MAX_NESTING + " parts");
      name.append('.').append(name());
    }
    return name.toString();
  }

  int integer() {
    boolean isNegative = skip("-");
    Matcher digits = INTEGER.matcher(current);
    if (!digits.matches()) throw unexpected("a whole number");
    var size = digits.group(1) != null
        ? new BigInteger(digits.group(1), 16)
        : new BigInteger(current, digits.group(2) != null ? 8 : 10);
    BigInteger value = isNegative ? size.negate() : size;
    if (value.bitLength() >= Integer.SIZE) throw error("a number does not fit in 32 bits");
    next();
    return value.intValue();
  }

  /** Literals that follow each other are one string. */
  String string() {
    if (!isString()) throw unexpected("a string");
    var value = new StringBuilder();
    while (isString()) {
      String literal = next();
      value.append(unescaped(literal.substring(1, literal.length() - 1)));
    }
    return value.toString();
  }

  TagsealException unexpected(String wanted) {
    String found = current.substring(0, Math.min(current.length(), LONGEST_QUOTED));
    return error("expected " + wanted + ", found " + (found.isEmpty() ? "the end of the text" : "'" + found + "'"));
  }

  TagsealException error(String why) {
    int line = text.substring(0, start).split("\r\n?|\n", -1).length;
    return invalid(why + " (" + (path == null ? "" : path + ", ") + "line " + line + ")");
  }

  private int closingQuote() {
    int at = start + 1;
    while (at < text.length() && text.charAt(at) != '\n') {
      if (text.charAt(at) == text.charAt(start)) return at;
      at += text.charAt(at) == '\\' ? 2 : 1;
    }
    throw error("a string is never closed");
  }

  /** Octal and hex escapes are bytes of UTF-8, which is how protoc prints whatever is not ASCII. */
  private static String unescaped(String body) {
    var bytes = new ByteArrayOutputStream();
    Matcher escape = ESCAPE.matcher(body);
    int at = 0;
    while (escape.find()) {
      bytes.writeBytes(body.substring(at, escape.start()).getBytes(UTF_8));
      if (escape.group(1) != null) {
        bytes.write(Integer.parseInt(escape.group(1), 8));
      } else if (escape.group(2) != null) {
        bytes.write(Integer.parseInt(escape.group(2), 16));
      } else {
        bytes.writeBytes(characterOf(escape.group(3), escape.group(4)).getBytes(UTF_8));
      }
      at = escape.end();
    }
    bytes.writeBytes(body.substring(at).getBytes(UTF_8));
    return bytes.toString(UTF_8);
  }

  private static String characterOf(String unicode, String letter) {
    if (unicode != null) return Character.toString(Integer.parseInt(unicode.substring(1), 16));
    int control = CONTROL_LETTERS.indexOf(letter);
    return control < 0 ? letter : CONTROLS.substring(control, control + 1);
  }
}
