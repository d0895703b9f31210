// Compiled by types.spec.ts, and never run.
import type { EntityReference } from '@nest-beans/persistence';
import type { RemoteClient, RemoteReference } from '@nest-beans/remote';
import type { Observable } from 'rxjs';
import type { Course, CourseCart, CourseHome } from './fixtures/university.js';

declare class Catalogue {
  title: string;
  onRemove(): Promise<void>;
  _reload(): Promise<void>;
  changes(): Observable<string>;
  popular(): Promise<EntityReference<Course>[]>;
  feature(course: EntityReference<Course>): Promise<Date>;
  private purge(): Promise<void>;
}

export async function useCart(client: RemoteClient): Promise<Set<string>> {
  const carts = await client.lookup<CourseCart>('CourseCart');
  const cart: RemoteReference<CourseCart> = await carts.create('R1');
  await cart.addCourse('ART');
  // @ts-expect-error -- the arguments are those of onCreate
  await carts.create();
  // @ts-expect-error -- and those of the method
  await cart.addCourse(1);
  // @ts-expect-error -- a callback is no business method
  await cart.onCreate('R2');
  await (await carts.fromHandle(cart.getHandle())).remove();
  return (await (await client.fromHandle<CourseCart>(cart.getHandle())).contents()).codes;
}

export async function useCourses(client: RemoteClient): Promise<number> {
  const courses = await client.lookup<CourseHome>('CourseHome');
  const art = await courses.create({ code: 'ART', seatsLeft: 3 });
  const open: RemoteReference<Course>[] = await courses.findOpen(1);
  await courses.remove(open[0]!);
  // @ts-expect-error -- a finder keeps its parameters
  await courses.findOpen('1');
  // @ts-expect-error -- a client runs no queries of its own
  await courses.query('SELECT OBJECT(c) FROM Course c');
  // @ts-expect-error -- an entity's fields do not travel
  void art.seatsLeft;
  const seats: Promise<number> = (await courses.findByPrimaryKey('ART')).seats();
  return seats;
}

export async function useCatalogue(client: RemoteClient): Promise<Date> {
  const catalogue = await (await client.lookup<Catalogue>('Catalogue')).create();
  const [course] = await catalogue.popular();
  course!.getHandle();
  // @ts-expect-error -- fields stay inside
  void catalogue.title;
  // @ts-expect-error -- so do callbacks
  await catalogue.onRemove();
  // @ts-expect-error -- and what is named as private
  await catalogue._reload();
  // @ts-expect-error -- or declared so
  await catalogue.purge();
  // @ts-expect-error -- an Observable cannot be reached
  catalogue.changes();
  return catalogue.feature(course!);
}
