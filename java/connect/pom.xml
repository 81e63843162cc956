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

  <artifactId>tagseal-connect</artifactId>
  <name>Tagseal for Kafka Connect</name>
  <description>The transforms Seal and Open, for Debezium's change events and any other record.</description>

  <dependencies>
    <dependency>
      <groupId>io.tagseal</groupId>
      <artifactId>tagseal-core</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>connect-api</artifactId>
      <version>4.4.0</version>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>connect-json</artifactId>
      <version>4.4.0</version>
      <scope>test</scope>
      <exclusions>
        <!-- It would bring another version of what the core has. -->
        <exclusion><groupId>com.fasterxml.jackson.core</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <dependency>
      <groupId>io.tagseal</groupId>
      <artifactId>tagseal-core</artifactId>
      <version>${project.version}</version>
      <type>test-jar</type>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <finalName>tagseal-connect</finalName>
    <plugins>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <configuration>
          <!-- Described gives the worker a ConfigDef, while the Kafka key store's client has a relocated one.
               So that class is left out, and then added as it was compiled. -->
          <filters combine.children="append">
            <filter>
              <artifact>io.tagseal:tagseal-connect</artifact>
              <excludes><exclude>io/tagseal/connect/Described.class</exclude></excludes>
            </filter>
          </filters>
          <transformers combine.children="append">
            <transformer implementation="org.apache.maven.plugins.shade.resource.IncludeResourceTransformer">
              <resource>io/tagseal/connect/Described.class</resource>
              <file>${project.build.outputDirectory}/io/tagseal/connect/Described.class</file>
            </transformer>
            <transformer implementation="org.apache.maven.plugins.shade.resource.ManifestResourceTransformer">
              <manifestEntries><Implementation-Version>${project.version}</Implementation-Version></manifestEntries>
            </transformer>
          </transformers>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
