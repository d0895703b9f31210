import { Injectable } from '@nestjs/common';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';

/** Has no unique text, so that a repeated effect shows as a second row. */
@Entity()
export class Effect {
  @PrimaryGeneratedColumn() id!: number;
  @Column('varchar') text!: string;
}

@Injectable()
export class Effects {
  constructor(private readonly dataSource: DataSource) {}

  async write(text: unknown) {
    await this.dataSource.getRepository(Effect).insert({ text: String(text) });
  }

  async all() {
    const rows = await this.dataSource.getRepository(Effect).find();
    return rows.map(({ text }) => text).sort();
  }
}
