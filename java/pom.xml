<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0"
         xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <groupId>io.tagseal</groupId>
  <artifactId>tagseal-parent</artifactId>
  <version>0.1.0</version>
  <packaging>pom</packaging>
  <name>Tagseal for Java</name>

  <licenses>
    <license><name>MIT</name></license>
  </licenses>

  <modules>
    <module>core</module>
    <module>flink</module>
    <module>connect</module>
  </modules>

  <properties>
    <maven.compiler.release>17</maven.compiler.release>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <slf4j.version>1.7.36</slf4j.version>
  </properties>

  <dependencies>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-api</artifactId>
      <version>${slf4j.version}</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.junit.jupiter</groupId>
      <artifactId>junit-jupiter</artifactId>
      <version>5.14.5</version>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <pluginManagement>
      <plugins>
        <plugin>
          <!-- Each jar holds its libraries under other names, so that they clash with none of its host's. -->
          <artifactId>maven-shade-plugin</artifactId>
          <version>3.6.1</version>
          <executions>
            <execution><goals><goal>shade</goal></goals></execution>
          </executions>
          <configuration>
            <createDependencyReducedPom>false</createDependencyReducedPom>
            <transformers>
              <transformer implementation="org.apache.maven.plugins.shade.resource.ServicesResourceTransformer"/>
              <transformer implementation="org.apache.maven.plugins.shade.resource.ApacheNoticeResourceTransformer">
                <addHeader>false</addHeader>
              </transformer>
            </transformers>
            <filters>
              <filter>
                <artifact>*:*</artifact>
                <excludes>
                  <exclude>META-INF/versions/**</exclude>
                  <exclude>META-INF/maven/**</exclude>
                  <exclude>META-INF/native-image/**</exclude>
                  <exclude>META-INF/MANIFEST.MF</exclude>
                  <exclude>META-INF/*.SF</exclude>
                  <exclude>META-INF/*.DSA</exclude>
                  <exclude>META-INF/*.RSA</exclude>
                  <!-- Our copy of the driver must not answer other connectors' JDBC URLs. -->
                  <exclude>META-INF/services/java.sql.Driver</exclude>
                  <!-- Nor may our copies offer themselves to other libraries. -->
                  <exclude>META-INF/services/io.micrometer.*</exclude>
                  <exclude>META-INF/services/reactor.blockhound.*</exclude>
                  <exclude>module-info.class</exclude>
                  <exclude>**/*.proto</exclude>
                  <exclude>META-INF/proguard/**</exclude>
                  <!-- Kafka's messages are generated from these, which it never reads. -->
                  <exclude>common/message/**</exclude>
                  <!-- Google's common messages include those of other products. -->
                  <exclude>com/google/apps/**</exclude>
                  <exclude>com/google/shopping/**</exclude>
                  <exclude>com/google/cloud/audit/**</exclude>
                </excludes>
              </filter>
              <filter>
                <!-- FF1 needs its ciphers, and what their registrar loads.
                     Alibaba's signer names its provider, and never starts it. -->
                <artifact>org.bouncycastle:*</artifact>
                <includes>
                  <include>org/bouncycastle/asn1/**</include>
                  <include>org/bouncycastle/crypto/**</include>
                  <include>org/bouncycastle/math/**</include>
                  <include>org/bouncycastle/util/**</include>
                  <include>org/bouncycastle/jce/provider/BouncyCastleProvider.class</include>
                  <include>org/bouncycastle/jcajce/provider/config/ConfigurableProvider.class</include>
                </includes>
              </filter>
              <filter>
                <!-- Azure's default credentials ask which system this is. The rest needs native code. -->
                <artifact>net.java.dev.jna:*</artifact>
                <includes>
                  <include>com/sun/jna/Platform.class</include>
                  <include>com/sun/jna/ELFAnalyser*.class</include>
                </includes>
              </filter>
            </filters>
            <relocations>
              <relocation><pattern>com.google</pattern><shadedPattern>io.tagseal.shaded.google</shadedPattern></relocation>
              <relocation><pattern>com.fasterxml</pattern><shadedPattern>io.tagseal.shaded.fasterxml</shadedPattern></relocation>
              <relocation><pattern>org.apache.avro</pattern><shadedPattern>io.tagseal.shaded.avro</shadedPattern></relocation>
              <relocation><pattern>org.snakeyaml</pattern><shadedPattern>io.tagseal.shaded.snakeyaml</shadedPattern></relocation>
              <relocation><pattern>org.postgresql</pattern><shadedPattern>io.tagseal.shaded.postgresql</shadedPattern></relocation>
              <relocation><pattern>org.reactivestreams</pattern><shadedPattern>io.tagseal.shaded.reactivestreams</shadedPattern></relocation>
              <relocation><pattern>software.amazon</pattern><shadedPattern>io.tagseal.shaded.amazon</shadedPattern></relocation>
              <relocation><pattern>kotlin.</pattern><shadedPattern>io.tagseal.shaded.kotlin.</shadedPattern></relocation>
              <relocation><pattern>okio.</pattern><shadedPattern>io.tagseal.shaded.okio.</shadedPattern></relocation>
              <relocation>
                <pattern>org.apache.kafka</pattern>
                <shadedPattern>io.tagseal.shaded.kafka</shadedPattern>
                <!-- The transforms share these with the worker. -->
                <excludes><exclude>org.apache.kafka.connect.**</exclude></excludes>
              </relocation>
              <!-- Or the connector could report the version of our client as its own. -->
              <relocation><pattern>kafka.kafka-version</pattern><shadedPattern>io.tagseal.shaded.kafka.kafka-version</shadedPattern></relocation>
              <relocation><pattern>org.bouncycastle</pattern><shadedPattern>io.tagseal.shaded.bouncycastle</shadedPattern></relocation>
              <relocation><pattern>io.grpc</pattern><shadedPattern>io.tagseal.shaded.grpc</shadedPattern></relocation>
              <relocation><pattern>io.opencensus</pattern><shadedPattern>io.tagseal.shaded.opencensus</shadedPattern></relocation>
              <relocation><pattern>org.threeten</pattern><shadedPattern>io.tagseal.shaded.threeten</shadedPattern></relocation>
              <relocation><pattern>com.azure</pattern><shadedPattern>io.tagseal.shaded.azure</shadedPattern></relocation>
              <relocation><pattern>com.microsoft</pattern><shadedPattern>io.tagseal.shaded.microsoft</shadedPattern></relocation>
              <relocation><pattern>com.sun.jna</pattern><shadedPattern>io.tagseal.shaded.jna</shadedPattern></relocation>
              <relocation><pattern>reactor.</pattern><shadedPattern>io.tagseal.shaded.reactor.</shadedPattern></relocation>
              <relocation><pattern>com.aliyun</pattern><shadedPattern>io.tagseal.shaded.aliyun</shadedPattern></relocation>
              <relocation><pattern>okhttp3.</pattern><shadedPattern>io.tagseal.shaded.okhttp3.</shadedPattern></relocation>
              <relocation><pattern>org.apache.commons.codec</pattern><shadedPattern>io.tagseal.shaded.codec</shadedPattern></relocation>
            </relocations>
          </configuration>
        </plugin>
      </plugins>
    </pluginManagement>
    <plugins>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.14.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <version>3.5.4</version>
        <configuration>
          <argLine>-Xmx256m -XX:TieredStopAtLevel=1 -XX:+UseSerialGC</argLine>
          <environmentVariables>
            <AWS_EC2_METADATA_DISABLED>true</AWS_EC2_METADATA_DISABLED>
          </environmentVariables>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.4.2</version>
        <!-- Or a second build would shade the first one's output. -->
        <configuration><forceCreation>true</forceCreation></configuration>
      </plugin>
      <plugin>
        <!-- mvn -f java test-compile checkstyle:check. Building the jar does not need it. -->
        <artifactId>maven-checkstyle-plugin</artifactId>
        <version>3.6.0</version>
        <dependencies>
          <dependency>
            <groupId>com.puppycrawl.tools</groupId>
            <artifactId>checkstyle</artifactId>
            <version>10.26.1</version>
          </dependency>
        </dependencies>
        <configuration>
          <configLocation>checkstyle/rules.xml</configLocation>
          <suppressionsLocation>checkstyle/unchecked.xml</suppressionsLocation>
          <includeTestSourceDirectory>true</includeTestSourceDirectory>
          <violationSeverity>warning</violationSeverity>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
