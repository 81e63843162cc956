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

  <artifactId>tagseal-flink</artifactId>
  <name>Tagseal for Flink SQL</name>
  <description>SQL functions that seal and open, and a table format for framed Avro, Protobuf and JSON records.</description>

  <properties>
    <flink.version>2.2.1</flink.version>
  </properties>

  <dependencies>
    <dependency>
      <groupId>io.tagseal</groupId>
      <artifactId>tagseal-core</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>org.apache.flink</groupId>
      <artifactId>flink-table-common</artifactId>
      <version>${flink.version}</version>
      <scope>provided</scope>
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
    <finalName>tagseal-flink</finalName>
    <plugins>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <configuration>
          <filters combine.children="append">
            <filter>
              <artifact>io.tagseal:tagseal-core</artifact>
              <excludes><exclude>io/tagseal/core/Tagseal.class</exclude></excludes>
            </filter>
          </filters>
          <relocations combine.children="append">
            <!-- Jobs catch io.tagseal.flink.TagsealException, and may have the core's own jar beside this one. -->
            <relocation><pattern>io.tagseal.core</pattern><shadedPattern>io.tagseal.flink</shadedPattern></relocation>
          </relocations>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
