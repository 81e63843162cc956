package io.tagseal.core.net;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tagseal.core.TagsealException;
import io.tagseal.core.config.Section;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.KeyManager;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** TLS from the PEM settings that Node takes. */
public final class Tls {
  private static final Pattern PKCS8 = Pattern.compile("-----BEGIN PRIVATE KEY-----([^-]+)-----END");

  private Tls() {}

  /** Null, for the JVM's defaults, if there is neither a CA nor a certificate. */
  public static SSLContext of(Section ca, Section cert, Section key) {
    if (!cert.isPresent()) return trusting(ca);
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(identity(cert, key), ca.isPresent() ? trust(ca, false) : null, null);
      return context;
    } catch (GeneralSecurityException | IOException | IllegalArgumentException error) {
      throw unusable(ca.or(cert), error);
    }
  }

  /** The same with no certificate of our own. */
  public static SSLContext trusting(Section ca) {
    return trusting(ca, false);
  }

  /** The same, trusting the JVM's roots as well, for a server that the private CA may or may not cover. */
  public static SSLContext alsoTrusting(Section ca) {
    return trusting(ca, true);
  }

  private static SSLContext trusting(Section ca, boolean keepsRoots) {
    if (!ca.isPresent()) return null;
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, trust(ca, keepsRoots), null);
      return context;
    } catch (GeneralSecurityException | IOException error) {
      throw unusable(ca, error);
    }
  }

  private static TagsealException unusable(Section setting, Exception error) {
    return setting.invalid("the certificates or the key cannot be used (" + error.getClass().getSimpleName() + ").");
  }

  private static TrustManager[] trust(Section ca, boolean keepsRoots) throws GeneralSecurityException, IOException {
    KeyStore store = emptyStore();
    for (Section item : ca.items()) {
      for (Certificate certificate : certificates(item)) store.setCertificateEntry("ca" + store.size(), certificate);
    }
    var factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    if (keepsRoots) {
      factory.init((KeyStore) null);
      for (Certificate root : ((X509TrustManager) factory.getTrustManagers()[0]).getAcceptedIssuers()) {
        store.setCertificateEntry("ca" + store.size(), root);
      }
    }
    factory.init(store);
    return factory.getTrustManagers();
  }

  private static KeyManager[] identity(Section cert, Section key) throws GeneralSecurityException, IOException {
    Matcher pkcs8 = PKCS8.matcher(key.isPresent() ? key.pem() : "");
    if (!pkcs8.find()) throw key.invalid("The jar needs an unencrypted PKCS #8 key: openssl pkcs8 -topk8 -nocrypt.");
    Certificate[] chain = certificates(cert);
    var spec = new PKCS8EncodedKeySpec(Base64.getMimeDecoder().decode(pkcs8.group(1)));
    KeyStore store = emptyStore();
    char[] password = "in memory".toCharArray();
    store.setKeyEntry("client", KeyFactory.getInstance(chain[0].getPublicKey().getAlgorithm()).generatePrivate(spec),
        password, chain);
    var factory = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
    factory.init(store, password);
    return factory.getKeyManagers();
  }

  private static Certificate[] certificates(Section pem) throws GeneralSecurityException {
    var input = new ByteArrayInputStream(pem.pem().getBytes(UTF_8));
    return CertificateFactory.getInstance("X.509").generateCertificates(input).toArray(Certificate[]::new);
  }

  private static KeyStore emptyStore() throws GeneralSecurityException, IOException {
    KeyStore store = KeyStore.getInstance("PKCS12");
    store.load(null, null);
    return store;
  }
}
