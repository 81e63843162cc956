<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0"
         xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.tagseal</groupId>
    <artifactId>tagseal-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>tagseal-core</artifactId>
  <name>Tagseal's Java core</name>
  <description>The configuration, keys, sealed values, registries and tag policy, for any program on the JVM.</description>

  <properties>
    <aws.version>2.59.7</aws.version>
    <aws.scope>compile</aws.scope>
    <!-- The sources that need each SDK. Its profile takes them in. -->
    <gcp.leftOut>**/kms/Gcp*.java</gcp.leftOut>
    <azure.leftOut>**/kms/Azure*.java</azure.leftOut>
    <alibaba.leftOut>**/kms/Alibaba*.java</alibaba.leftOut>
  </properties>

  <dependencies>
    <dependency>
      <groupId>com.google.crypto.tink</groupId>
      <artifactId>tink</artifactId>
      <version>1.24.0</version>
      <exclusions>
        <exclusion><groupId>com.google.code.findbugs</groupId><artifactId>*</artifactId></exclusion>
        <exclusion><groupId>com.google.errorprone</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>org.apache.avro</groupId>
      <artifactId>avro</artifactId>
      <version>1.12.1</version>
      <exclusions>
        <!-- Only container files are compressed. -->
        <exclusion><groupId>org.apache.commons</groupId><artifactId>commons-compress</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>org.bouncycastle</groupId>
      <artifactId>bcprov-jdk18on</artifactId>
      <version>1.87</version>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka-clients</artifactId>
      <version>4.4.0</version>
      <exclusions>
        <!-- Their native code cannot be relocated. -->
        <exclusion><groupId>com.github.luben</groupId><artifactId>*</artifactId></exclusion>
        <exclusion><groupId>at.yawk.lz4</groupId><artifactId>*</artifactId></exclusion>
        <exclusion><groupId>org.xerial.snappy</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>org.snakeyaml</groupId>
      <artifactId>snakeyaml-engine</artifactId>
      <version>2.10</version>
    </dependency>
    <dependency>
      <groupId>org.postgresql</groupId>
      <artifactId>postgresql</artifactId>
      <version>42.7.15</version>
      <exclusions>
        <exclusion><groupId>org.checkerframework</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>kms</artifactId>
      <version>${aws.version}</version>
      <scope>${aws.scope}</scope>
      <exclusions>
        <exclusion><groupId>software.amazon.awssdk</groupId><artifactId>apache-client</artifactId></exclusion>
        <exclusion><groupId>software.amazon.awssdk</groupId><artifactId>apache5-client</artifactId></exclusion>
        <exclusion><groupId>software.amazon.awssdk</groupId><artifactId>netty-nio-client</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>sts</artifactId>
      <version>${aws.version}</version>
      <scope>${aws.scope}</scope>
      <exclusions>
        <exclusion><groupId>software.amazon.awssdk</groupId><artifactId>apache-client</artifactId></exclusion>
        <exclusion><groupId>software.amazon.awssdk</groupId><artifactId>apache5-client</artifactId></exclusion>
        <exclusion><groupId>software.amazon.awssdk</groupId><artifactId>netty-nio-client</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>url-connection-client</artifactId>
      <version>${aws.version}</version>
      <scope>${aws.scope}</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <configuration>
          <excludes>
            <exclude>${gcp.leftOut}</exclude>
            <exclude>${azure.leftOut}</exclude>
            <exclude>${alibaba.leftOut}</exclude>
          </excludes>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <!-- The other modules' tests use this one's Support. -->
        <executions>
          <execution><goals><goal>test-jar</goal></goals></execution>
        </executions>
      </plugin>
    </plugins>
  </build>

  <!-- Each cloud's SDK is in, unless a property such as -Dwithout.azure is set. -->
  <profiles>
    <profile>
      <!-- The Kafka key store's login with IAM is compiled against this SDK too, so it is only kept out of the jar. -->
      <id>without-aws</id>
      <activation><property><name>without.aws</name></property></activation>
      <properties><aws.scope>provided</aws.scope></properties>
    </profile>
    <profile>
      <id>gcp</id>
      <activation><property><name>!without.gcp</name></property></activation>
      <properties><gcp.leftOut>nothing</gcp.leftOut></properties>
      <dependencies>
        <dependency>
          <groupId>com.google.cloud</groupId>
          <artifactId>google-cloud-kms</artifactId>
          <version>2.105.0</version>
          <exclusions>
            <!-- It is called over REST, with the JDK's own HTTP and TLS. -->
            <exclusion><groupId>io.grpc</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>io.perfmark</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>dev.cel</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>com.google.re2j</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>org.threeten</groupId><artifactId>threeten-extra</artifactId></exclusion>
            <exclusion><groupId>org.conscrypt</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>org.apache.httpcomponents</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>commons-codec</groupId><artifactId>*</artifactId></exclusion>
            <!-- Only annotations. -->
            <exclusion><groupId>com.google.android</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>com.google.code.findbugs</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>com.google.errorprone</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>com.google.j2objc</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>com.google.auto.value</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>org.jspecify</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>org.codehaus.mojo</groupId><artifactId>*</artifactId></exclusion>
          </exclusions>
        </dependency>
        <dependency>
          <groupId>com.google.auth</groupId>
          <artifactId>google-auth-library-oauth2-http</artifactId>
          <version>1.57.0</version>
          <exclusions>
            <!-- The client above lists them all. -->
            <exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion>
          </exclusions>
        </dependency>
        <dependency>
          <groupId>io.grpc</groupId>
          <artifactId>grpc-api</artifactId>
          <version>1.83.0</version>
          <exclusions>
            <!-- Google's HTTP client needs its Context. -->
            <exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion>
          </exclusions>
        </dependency>
      </dependencies>
    </profile>
    <profile>
      <id>azure</id>
      <activation><property><name>!without.azure</name></property></activation>
      <properties><azure.leftOut>nothing</azure.leftOut></properties>
      <dependencies>
        <dependency>
          <groupId>com.azure</groupId>
          <artifactId>azure-security-keyvault-keys</artifactId>
          <version>4.11.1</version>
          <exclusions>
            <exclusion><groupId>com.azure</groupId><artifactId>azure-core-http-netty</artifactId></exclusion>
          </exclusions>
        </dependency>
        <dependency>
          <groupId>com.azure</groupId>
          <artifactId>azure-identity</artifactId>
          <version>1.18.4</version>
          <exclusions>
            <exclusion><groupId>com.azure</groupId><artifactId>azure-core-http-netty</artifactId></exclusion>
            <!-- It reads a desktop's keychain, by native code that cannot be relocated. -->
            <exclusion><groupId>com.microsoft.azure</groupId><artifactId>msal4j-persistence-extension</artifactId></exclusion>
          </exclusions>
        </dependency>
        <dependency>
          <groupId>com.azure</groupId>
          <artifactId>azure-core-http-jdk-httpclient</artifactId>
          <version>1.1.4</version>
        </dependency>
      </dependencies>
    </profile>
    <profile>
      <id>alibaba</id>
      <activation><property><name>!without.alibaba</name></property></activation>
      <properties><alibaba.leftOut>nothing</alibaba.leftOut></properties>
      <dependencies>
        <dependency>
          <groupId>com.aliyun</groupId>
          <artifactId>tea-openapi</artifactId>
          <version>0.3.15</version>
          <exclusions>
            <!-- Other products need these, and KMS does not. -->
            <exclusion><groupId>com.aliyun</groupId><artifactId>tea-xml</artifactId></exclusion>
            <exclusion><groupId>com.jayway.jsonpath</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>org.jacoco</groupId><artifactId>*</artifactId></exclusion>
            <exclusion><groupId>org.jetbrains</groupId><artifactId>annotations</artifactId></exclusion>
            <exclusion><groupId>com.google.errorprone</groupId><artifactId>*</artifactId></exclusion>
          </exclusions>
        </dependency>
      </dependencies>
    </profile>
  </profiles>
</project>
